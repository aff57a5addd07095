import { Counter, collectDefaultMetrics, Histogram, Registry } from "prom-client";

/** The server's Prometheus metrics. For privacy, no label contains a space's name, a token or any stored
 *  text. */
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
  #collectsProcessMetrics = false;

  countRequest(status: number): void {
    this.#requests.inc({ status });
  }

  readonly observeCall = (tool: string, outcome: string, seconds: number): void =>
    this.#calls.observe({ tool, outcome }, seconds);

  /** Returns the metrics in Prometheus's text format. Collecting the process's metrics needs a timer, so it
   *  starts only at the first scrape. */
  text(): Promise<string> {
    if (!this.#collectsProcessMetrics) collectDefaultMetrics({ register: this.registry });
    this.#collectsProcessMetrics = true;
    return this.registry.metrics();
  }
}
