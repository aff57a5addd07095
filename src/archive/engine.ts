import type { Clock } from "../core/clock.js";
import type { Config } from "../core/config.js";
import type { Events } from "../core/events.js";
import type { Home } from "../core/home.js";
import type { Models } from "../llm/models.js";
import type { Store } from "../store/store.js";
import type { Background } from "./background.js";

/** What every feature works with. */
export interface Engine {
  readonly store: Store;
  readonly config: Config;
  readonly home: Home;
  readonly clock: Clock;
  readonly events: Events;
  readonly models: Models;
  readonly background: Background;
  /** The project that the client is working in, if that is known. */
  readonly project: string | undefined;
  /** Whether the caller came over the network, and so is not this machine's user. */
  readonly remote: boolean;
  /** Whether the caller may use the radio. */
  readonly radio: boolean;
}
