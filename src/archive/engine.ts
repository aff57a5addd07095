import type { Clock, Pause } from "../core/clock.js";
import type { Config } from "../core/config.js";
import type { Events } from "../core/events.js";
import type { Home } from "../core/home.js";
import type { Logger } from "../core/log.js";
import { LOCAL_SPACE } from "../core/types.js";
import type { Models } from "../llm/models.js";
import { hasTokenWithLlm } from "../store/access-tokens.js";
import type { Store } from "../store/store.js";
import { hasSubjectWithLlm } from "../store/subjects.js";
import type { Background } from "./background.js";

/** The services and the caller's context that every feature needs. */
export interface Engine {
  readonly store: Store;
  readonly config: Config;
  readonly home: Home;
  readonly clock: Clock;
  readonly pause: Pause;
  readonly logger: Logger;
  readonly events: Events;
  readonly models: Models;
  readonly background: Background;
  /** The project that the client is working in, if that is known. */
  readonly project: string | undefined;
  /** Whether the caller came over the network, and so may not be this machine's user. */
  readonly remote: boolean;
  /** Whether the caller may use the radio. */
  readonly radio: boolean;
}

/** Returns an engine for background work in a space. It has an LLM only if the space has the right to call
 *  one. */
export async function engineFor(engine: Engine, space: string): Promise<Engine> {
  const { store, models } = engine;
  const mayUseLlm =
    space === LOCAL_SPACE ||
    (await hasTokenWithLlm(store, space, engine.clock())) ||
    (await hasSubjectWithLlm(store, space));
  const llm = mayUseLlm ? models.llm : undefined;
  return { ...engine, store: store.inSpace(space), models: { ...models, llm } };
}
