import { Counter, collectDefaultMetrics, Histogram, Registry } from "prom-client";

/** What a server counts, for Prometheus. No label names a space, a token or any text. */
export class Metrics {
  readonly registry = new Registry();
  readonly #requests = new Counter({
    name: "carryover_http_requests_total",
    help: "HTTP requests, by status",
    labelNames: ["status"],
    registers: [this.registry],
  });
  readonly #calls = new Histogram({
    name: "carryover_tool_call_seconds",
    help: "Tool calls, by tool and by their error's code or ok",
    labelNames: ["tool", "outcome"],
    registers: [this.registry],
  });
  #watching = false;

  request(status: number): void {
    this.#requests.inc({ status });
  }

  readonly call = (tool: string, outcome: string, seconds: number): void =>
    this.#calls.observe({ tool, outcome }, seconds);

  /** The process's own figures take a timer, so they start with the first scrape. */
  text(): Promise<string> {
    if (!this.#watching) collectDefaultMetrics({ register: this.registry });
    this.#watching = true;
    return this.registry.metrics();
  }
}
