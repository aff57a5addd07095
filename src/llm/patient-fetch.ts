interface Dispatcher {
  dispatch(options: object, handler: object): boolean;
}

/** The global under which Node keeps the connection pool of `fetch`. A program may replace the pool to use a
 *  proxy. */
const GLOBAL_DISPATCHER = Symbol.for("undici.globalDispatcher.1");

const withoutTimeLimits: Dispatcher = {
  dispatch(options, handler) {
    const pool = Reflect.get(globalThis, GLOBAL_DISPATCHER) as Dispatcher;
    return pool.dispatch({ ...options, headersTimeout: 0, bodyTimeout: 0 }, handler);
  },
};

/** Works like `fetch`, but waits until its signal is aborted. Node's own `fetch` gives up after 300 seconds
 *  of silence, and a local model can need longer. */
export const patientFetch: typeof fetch = (input, init) =>
  fetch(input, { ...init, dispatcher: withoutTimeLimits } as unknown as RequestInit);
