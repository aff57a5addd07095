interface Dispatcher {
  dispatch(options: object, handler: object): boolean;
}

/** Where Node keeps the connection pool of `fetch`, or the one that a program put in its place for a proxy. */
const GLOBAL_DISPATCHER = Symbol.for("undici.globalDispatcher.1");

const withoutTimeLimits: Dispatcher = {
  dispatch(options, handler) {
    const pool = Reflect.get(globalThis, GLOBAL_DISPATCHER) as Dispatcher;
    return pool.dispatch({ ...options, headersTimeout: 0, bodyTimeout: 0 }, handler);
  },
};

/** Node's `fetch` gives up after 300 seconds of silence, and a local model can need longer. This one waits until
 *  its signal is aborted. */
export const patientFetch: typeof fetch = (input, init) =>
  fetch(input, { ...init, dispatcher: withoutTimeLimits } as unknown as RequestInit);
