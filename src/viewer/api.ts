import { useEffect, useState } from "preact/hooks";
import type { Calls } from "../web/calls.js";

// The viewer's client for the server's API. The calls and their types are declared in web/calls.ts.

type Name = keyof Calls;
export type Input<CallName extends Name> = Parameters<Calls[CallName]["run"]>[1];
export type Result<CallName extends Name> = Awaited<ReturnType<Calls[CallName]["run"]>>;

const TOKEN_STORAGE_KEY = "carryover-token";

/** A failed call. `code` is the server's error code, or "unreachable". */
export class ApiError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export function hasToken(): boolean {
  return localStorage.getItem(TOKEN_STORAGE_KEY) !== null;
}

export function setToken(token: string | undefined): void {
  if (token) localStorage.setItem(TOKEN_STORAGE_KEY, token);
  else localStorage.removeItem(TOKEN_STORAGE_KEY);
}

async function post<CallName extends Name>(
  path: string,
  type: string,
  body: BodyInit,
): Promise<Result<CallName>> {
  const token = localStorage.getItem(TOKEN_STORAGE_KEY);
  const headers = {
    "Content-Type": type,
    ...(token && { Authorization: `Bearer ${encodeURIComponent(token)}` }),
  };
  const response = await fetch(`api/${path}`, { method: "POST", headers, body }).catch(() => {
    throw new ApiError(
      "unreachable",
      "The server does not answer. Check that Carryover is still running, and reload the page.",
    );
  });
  // The answer may not be JSON, because a reverse proxy sends its own error page when Carryover is down.
  const result = await response.json().catch(() => {
    throw new ApiError(
      "unreachable",
      `The server sent an unexpected answer (status ${response.status}). Check that Carryover is still running.`,
    );
  });
  if (!response.ok) throw new ApiError(result.error.code, result.error.message);
  return result;
}

export function call<CallName extends Name>(
  name: CallName,
  input: Input<CallName>,
): Promise<Result<CallName>> {
  return post<CallName>(name, "application/json", JSON.stringify(input));
}

export function upload(name: string, content: Blob): Promise<Result<"upload">> {
  return post<"upload">(`upload?${new URLSearchParams({ name })}`, "application/octet-stream", content);
}

export interface CallState<Value> {
  value?: Value | undefined;
  error?: Error | undefined;
  /** Whether a call is in progress. Meanwhile, `value` and `error` are those of the previous call. */
  busy: boolean;
  reload(): void;
}

/** Calls the server. When the input changes, it calls again once the input has been stable for `debounceMs`.
 *  The previous result is kept until the next result arrives. */
export function useCall<CallName extends Name>(
  name: CallName,
  input: Input<CallName>,
  debounceMs = 0,
): CallState<Result<CallName>> {
  const [reloadCount, setReloadCount] = useState(0);
  const key = JSON.stringify([name, input, reloadCount]);
  const [state, setState] = useState<{ key?: string; value?: Result<CallName>; error?: Error }>({});
  useEffect(() => {
    let isCurrent = true;
    const load = (): Promise<unknown> =>
      call(name, input).then(
        (value) => isCurrent && setState({ key, value }),
        (error) => isCurrent && setState({ key, error }),
      );
    const timer = setTimeout(load, state.key ? debounceMs : 0);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [key]);
  return { ...state, busy: state.key !== key, reload: () => setReloadCount((previous) => previous + 1) };
}

/** Tracks an asynchronous action that the user starts, such as saving: whether it is running, and its
 *  error. */
export function useAction(): { busy: boolean; error?: Error; run(action: () => Promise<unknown>): void } {
  const [state, setState] = useState<{ busy: boolean; error?: Error }>({ busy: false });
  return {
    ...state,
    run(action) {
      setState({ busy: true });
      action().then(
        () => setState({ busy: false }),
        (error) => setState({ busy: false, error }),
      );
    },
  };
}
