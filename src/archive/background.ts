import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import { type Clock, pause } from "../core/clock.js";
import type { CarryoverError } from "../core/errors.js";
import { type Logger, logError } from "../core/log.js";
import { claimLease, releaseLease } from "../store/leases.js";
import type { Store } from "../store/store.js";

/** Work that no caller waits for. All its progress is in the archive, so any process can go on with it. */
export interface Job {
  /** Names its lease. */
  name: string;
  /** For a job that never ends, such as holding a radio. It is not waited for, and is taken over sooner. */
  service?: boolean;
  /** For work that can wait: while calls are coming in, it leaves them nine tenths of the time. */
  patient?: boolean;
  pending(): Promise<boolean>;
  /** Does a small part of the work. */
  step(signal: AbortSignal): Promise<void>;
}

const leaseOf = ({ service }: Job): number => (service ? 6000 : 15_000);
/** The wait after a failure, which doubles with each one in a row. */
const RETRY_MILLISECONDS = { first: 2000, longest: 600_000 };

const CROWDED_MILLISECONDS = 1000;
/** In milliseconds, how long a patient job waits for a call in progress to end, and how often it looks. */
const LONG_CALL = { most: 10_000, check: 100 };

interface Run {
  job: Job;
  done: Promise<void>;
  /** Whether there may be work that it has not seen. */
  woken: boolean;
}

/** Runs jobs, each in one process at a time. When there is nothing to do it does nothing: no polling. */
export class Background {
  readonly #holder = randomUUID();
  readonly #stopping = new AbortController();
  readonly #runs = new Map<string, Run>();
  readonly #waits = new Map<string, NodeJS.Timeout>();
  readonly #planned = new Map<string, { wake(): void; timer: NodeJS.Timeout }>();
  #calledAt = -Infinity;
  #longCalls = 0;
  readonly #failures = new Map<string, { error: CarryoverError; count: number }>();

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    readonly enabled: boolean,
    private readonly logger: Logger,
  ) {
    setMaxListeners(0, this.#stopping.signal);
  }

  /** Tells a job that it may have work. */
  wake(job: Job): void {
    if (!this.enabled || this.#stopping.signal.aborted || this.#waits.has(job.name)) return;
    const running = this.#runs.get(job.name);
    if (running) running.woken = true;
    else this.#start(job);
  }

  /** The same, in a while: what happens until then is dealt with at once. */
  wakeAfter(job: Job, delay: number): void {
    if (!this.enabled || this.#stopping.signal.aborted || this.#planned.has(job.name)) return;
    const wake = (): void => {
      clearTimeout(this.#planned.get(job.name)?.timer);
      this.#planned.delete(job.name);
      this.wake(job);
    };
    this.#planned.set(job.name, { wake, timer: setTimeout(wake, delay).unref() });
  }

  /** Tells the patient jobs that a caller is waiting. */
  noteCall(): void {
    this.#calledAt = performance.now();
  }

  /** The same for as long as a call takes, which for a first compaction can be seconds. */
  async duringCall<Result>(call: () => Promise<Result>): Promise<Result> {
    this.noteCall();
    this.#longCalls += 1;
    try {
      return await call();
    } finally {
      this.#longCalls -= 1;
    }
  }

  /** Why a job's last attempt failed, if it did. */
  failure(name: string): CarryoverError | undefined {
    return this.#failures.get(name)?.error;
  }

  /** Resolves once no job is running. One that failed, or that another process holds, is not waited for. */
  async settled(): Promise<void> {
    this.#calledAt = -Infinity;
    for (const { wake } of [...this.#planned.values()]) wake();
    const awaited = (): Run[] =>
      [...this.#runs.values()].filter(({ job }) => !job.service || this.#stopping.signal.aborted);
    while (awaited().length > 0) await Promise.all(awaited().map(({ done }) => done));
  }

  onStop(release: () => void): void {
    this.#stopping.signal.addEventListener("abort", release);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.settled();
    for (const timer of this.#waits.values()) clearTimeout(timer);
  }

  #start(job: Job): void {
    const run: Run = { job, woken: true, done: Promise.resolve() };
    this.#runs.set(job.name, run);
    run.done = this.#run(job, run).catch((thrown: unknown) => {
      this.#runs.delete(job.name);
      if (this.#stopping.signal.aborted) return;
      const count = (this.#failures.get(job.name)?.count ?? 0) + 1;
      this.#failures.set(job.name, { error: logError(thrown, { job: job.name }, this.logger), count });
      this.#wakeLater(
        job,
        Math.min(
          RETRY_MILLISECONDS.first * 2 ** (count - 1),
          job.service ? leaseOf(job) : RETRY_MILLISECONDS.longest,
        ),
      );
    });
  }

  async #run(job: Job, run: Run): Promise<void> {
    // The call that woke the job is answered first.
    await new Promise(setImmediate);
    while (run.woken && !this.#stopping.signal.aborted) {
      run.woken = false;
      if (!(await job.pending())) continue;
      if (await this.#claim(job)) await this.#work(job);
      else this.#wakeLater(job, leaseOf(job) / 3);
    }
    this.#runs.delete(job.name);
  }

  async #work(job: Job): Promise<void> {
    const lost = new AbortController();
    const abort = (): void => lost.abort();
    const report = (error: unknown): void => void logError(error, { job: job.name }, this.logger);
    const renew = (): void => void this.#claim(job).then((held) => held || abort(), report);
    const renewal = setInterval(renew, leaseOf(job) / 3).unref();
    this.#stopping.signal.addEventListener("abort", abort);
    try {
      while (!lost.signal.aborted && !this.#stopping.signal.aborted && (await job.pending())) {
        const start = performance.now();
        await job.step(lost.signal);
        this.#failures.delete(job.name);
        await new Promise(setImmediate);
        if (job.patient) await this.#giveWay(start, lost.signal);
      }
    } finally {
      clearInterval(renewal);
      this.#stopping.signal.removeEventListener("abort", abort);
      await this.store.write((store) => releaseLease(store, job.name, this.#holder));
    }
  }

  /** After a step that began at `start`, leaves the time to callers, if there are any. */
  async #giveWay(start: number, signal: AbortSignal): Promise<void> {
    if (this.#calledAt > start - CROWDED_MILLISECONDS)
      await pause(Math.min(CROWDED_MILLISECONDS, 9 * (performance.now() - start)), signal);
    const end = performance.now() + LONG_CALL.most;
    while (this.#longCalls > 0 && performance.now() < end && !signal.aborted)
      await pause(LONG_CALL.check, signal);
  }

  #claim(job: Job): Promise<boolean> {
    return this.store.write((store) => claimLease(store, job.name, this.#holder, this.clock(), leaseOf(job)));
  }

  #wakeLater(job: Job, delay: number): void {
    const timer = setTimeout(() => {
      this.#waits.delete(job.name);
      this.wake(job);
    }, delay);
    clearTimeout(this.#waits.get(job.name));
    this.#waits.set(job.name, timer.unref());
  }
}
