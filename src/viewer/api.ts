import { useEffect, useState } from "preact/hooks";
import type { Calls } from "../web/calls.js";

type Name = keyof Calls;
export type Input<Called extends Name> = Parameters<Calls[Called]["run"]>[1];
export type Result<Called extends Name> = Awaited<ReturnType<Calls[Called]["run"]>>;

const TOKEN = "carryover-token";

export class Refusal extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export function hasToken(): boolean {
  return localStorage.getItem(TOKEN) !== null;
}

export function setToken(token: string | undefined): void {
  if (token) localStorage.setItem(TOKEN, token);
  else localStorage.removeItem(TOKEN);
}

async function post<Called extends Name>(
  path: string,
  type: string,
  body: BodyInit,
): Promise<Result<Called>> {
  const token = localStorage.getItem(TOKEN);
  const headers = {
    "Content-Type": type,
    ...(token && { Authorization: `Bearer ${encodeURIComponent(token)}` }),
  };
  const response = await fetch(`api/${path}`, { method: "POST", headers, body }).catch(() => {
    throw new Refusal("unreachable", "The server does not answer. Is Carryover still running?");
  });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.error.code, answer.error.message);
  return answer;
}

export function call<Called extends Name>(name: Called, input: Input<Called>): Promise<Result<Called>> {
  return post<Called>(name, "application/json", JSON.stringify(input));
}

export function upload(name: string, content: Blob): Promise<Result<"upload">> {
  return post<"upload">(`upload?${new URLSearchParams({ name })}`, "application/octet-stream", content);
}

export interface Loaded<Value> {
  value?: Value | undefined;
  error?: Error | undefined;
  busy: boolean;
  reload(): void;
}

/** Calls whenever the input changes, once it has rested for `delay`. The last answer stays until the next. */
export function useCall<Called extends Name>(
  name: Called,
  input: Input<Called>,
  delay = 0,
): Loaded<Result<Called>> {
  const [round, setRound] = useState(0);
  const key = JSON.stringify([name, input, round]);
  const [state, setState] = useState<{ key?: string; value?: Result<Called>; error?: Error }>({});
  useEffect(() => {
    let current = true;
    const ask = (): Promise<unknown> =>
      call(name, input).then(
        (value) => current && setState({ key, value }),
        (error) => current && setState({ key, error }),
      );
    const timer = setTimeout(ask, state.key ? delay : 0);
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [key]);
  return { ...state, busy: state.key !== key, reload: () => setRound((it) => it + 1) };
}

/** The state of something that the user sets off. */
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
