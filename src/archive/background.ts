import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import { type Clock, pause } from "../core/clock.js";
import type { CarryoverError } from "../core/errors.js";
import { type Logger, logError } from "../core/log.js";
import { claimLease, releaseLease } from "../store/leases.js";
import type { Store } from "../store/store.js";

/** Background work that no caller waits for. A job keeps all its progress in the archive, so any process can
 *  resume it. A process runs a job only while it holds the job's lease, which is a lock that expires. */
export interface Job {
  /** The job's unique name, which is also the name of its lease. */
  name: string;
  /** Whether the job runs indefinitely, as the radio connection does. `settled` does not wait for such a job.
   *  Its lease is shorter, so that another process takes over sooner. */
  service?: boolean;
  /** Whether the job has low priority. While calls are coming in, it runs for only a tenth of the time. */
  lowPriority?: boolean;
  /** Returns whether the job has work to do. */
  pending(): Promise<boolean>;
  /** Does a small part of the work. */
  step(signal: AbortSignal): Promise<void>;
}

const JOB_LEASE_MS = 15_000;
const SERVICE_LEASE_MS = 6000;
const RENEWALS_PER_LEASE = 3;

/** The delay before a failed job is retried. It doubles with each consecutive failure. */
const FIRST_RETRY_MS = 2000;
const MAX_RETRY_MS = 600_000;

/** A low-priority job pauses after a step if a call came in during the step, or within this time before the
 *  step. */
const RECENT_CALL_MS = 1000;
/** The pause is this many times as long as the step took, up to `MAX_PAUSE_MS`. */
const PAUSE_FACTOR = 9;
const MAX_PAUSE_MS = 1000;
/** A low-priority job waits at most this long for the calls in progress to finish. */
const MAX_CALL_WAIT_MS = 10_000;
const CALL_POLL_MS = 100;

const leaseDurationOf = ({ service }: Job): number => (service ? SERVICE_LEASE_MS : JOB_LEASE_MS);

interface Run {
  job: Job;
  done: Promise<void>;
  /** Whether the job was woken since it last checked for work. */
  woken: boolean;
}

/** Runs background jobs, each in only one process at a time. Jobs run only when woken, so an idle server does
 *  not poll the database. */
export class Background {
  readonly #holder = randomUUID();
  readonly #stopping = new AbortController();
  readonly #runs = new Map<string, Run>();
  readonly #retryTimers = new Map<string, NodeJS.Timeout>();
  readonly #scheduled = new Map<string, { wake(): void; timer: NodeJS.Timeout }>();
  #lastCallAt = -Infinity;
  #activeCalls = 0;
  readonly #failures = new Map<string, { error: CarryoverError; count: number }>();

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    readonly enabled: boolean,
    private readonly logger: Logger,
  ) {
    setMaxListeners(0, this.#stopping.signal);
  }

  /** Starts a job because it may have work. If the job is running, it checks for work again when it
   *  finishes. */
  wake(job: Job): void {
    if (!this.enabled || this.#stopping.signal.aborted || this.#retryTimers.has(job.name)) return;
    const running = this.#runs.get(job.name);
    if (running) running.woken = true;
    else this.#start(job);
  }

  /** Wakes a job after a delay in milliseconds. Further calls during the delay are ignored, so that all the
   *  work that arrives in the meantime is handled in one run. */
  wakeAfter(job: Job, delay: number): void {
    if (!this.enabled || this.#stopping.signal.aborted || this.#scheduled.has(job.name)) return;
    const wake = (): void => {
      clearTimeout(this.#scheduled.get(job.name)?.timer);
      this.#scheduled.delete(job.name);
      this.wake(job);
    };
    this.#scheduled.set(job.name, { wake, timer: setTimeout(wake, delay).unref() });
  }

  /** Records that a call came in, which makes low-priority jobs slow down. */
  noteCall(): void {
    this.#lastCallAt = performance.now();
  }

  /** Runs a call that may take seconds, such as a first compaction. Low-priority jobs pause until it
   *  finishes. */
  async duringCall<Result>(call: () => Promise<Result>): Promise<Result> {
    this.noteCall();
    this.#activeCalls += 1;
    try {
      return await call();
    } finally {
      this.#activeCalls -= 1;
    }
  }

  /** Returns the error of a job's last attempt, if that attempt failed. */
  failure(name: string): CarryoverError | undefined {
    return this.#failures.get(name)?.error;
  }

  /** Starts any scheduled jobs now, and resolves once no job is running. It does not wait for a job that is
   *  waiting for a retry, or for a job that another process is running. */
  async settled(): Promise<void> {
    this.#lastCallAt = -Infinity;
    for (const { wake } of [...this.#scheduled.values()]) wake();
    const runsToAwait = (): Run[] =>
      [...this.#runs.values()].filter(({ job }) => !job.service || this.#stopping.signal.aborted);
    while (runsToAwait().length > 0) await Promise.all(runsToAwait().map(({ done }) => done));
  }

  /** Registers a function to call when `stop` is called. */
  onStop(release: () => void): void {
    this.#stopping.signal.addEventListener("abort", release);
  }

  /** Aborts the running jobs, and waits for them to end. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.settled();
    for (const timer of this.#retryTimers.values()) clearTimeout(timer);
  }

  #start(job: Job): void {
    const run: Run = { job, woken: true, done: Promise.resolve() };
    this.#runs.set(job.name, run);
    run.done = this.#run(job, run).catch((thrown: unknown) => {
      this.#runs.delete(job.name);
      if (this.#stopping.signal.aborted) return;
      const count = (this.#failures.get(job.name)?.count ?? 0) + 1;
      this.#failures.set(job.name, { error: logError(thrown, { job: job.name }, this.logger), count });
      const maxDelay = job.service ? leaseDurationOf(job) : MAX_RETRY_MS;
      this.#retryAfter(job, Math.min(FIRST_RETRY_MS * 2 ** (count - 1), maxDelay));
    });
  }

  async #run(job: Job, run: Run): Promise<void> {
    // Yielding here lets the call that woke the job be answered first.
    await new Promise(setImmediate);
    while (run.woken && !this.#stopping.signal.aborted) {
      run.woken = false;
      if (!(await job.pending())) continue;
      if (await this.#claim(job)) await this.#runSteps(job);
      else this.#retryAfter(job, leaseDurationOf(job) / RENEWALS_PER_LEASE);
    }
    this.#runs.delete(job.name);
  }

  async #runSteps(job: Job): Promise<void> {
    const interruption = new AbortController();
    const abort = (): void => interruption.abort();
    const report = (error: unknown): void => void logError(error, { job: job.name }, this.logger);
    const renew = (): void => void this.#claim(job).then((held) => held || abort(), report);
    const renewal = setInterval(renew, leaseDurationOf(job) / RENEWALS_PER_LEASE).unref();
    this.#stopping.signal.addEventListener("abort", abort);
    try {
      while (!interruption.signal.aborted && !this.#stopping.signal.aborted && (await job.pending())) {
        const start = performance.now();
        await job.step(interruption.signal);
        this.#failures.delete(job.name);
        await new Promise(setImmediate);
        if (job.lowPriority) await this.#yieldToCalls(start, interruption.signal);
      }
    } finally {
      clearInterval(renewal);
      this.#stopping.signal.removeEventListener("abort", abort);
      await this.store.write((store) => releaseLease(store, job.name, this.#holder));
    }
  }

  /** Pauses a low-priority job after a step that began at `start`, if calls are recent or still in
   *  progress. */
  async #yieldToCalls(start: number, signal: AbortSignal): Promise<void> {
    if (this.#lastCallAt > start - RECENT_CALL_MS)
      await pause(Math.min(MAX_PAUSE_MS, PAUSE_FACTOR * (performance.now() - start)), signal);
    const deadline = performance.now() + MAX_CALL_WAIT_MS;
    while (this.#activeCalls > 0 && performance.now() < deadline && !signal.aborted)
      await pause(CALL_POLL_MS, signal);
  }

  #claim(job: Job): Promise<boolean> {
    return this.store.write((store) =>
      claimLease(store, job.name, this.#holder, this.clock(), leaseDurationOf(job)),
    );
  }

  #retryAfter(job: Job, delay: number): void {
    const timer = setTimeout(() => {
      this.#retryTimers.delete(job.name);
      this.wake(job);
    }, delay);
    clearTimeout(this.#retryTimers.get(job.name));
    this.#retryTimers.set(job.name, timer.unref());
  }
}
