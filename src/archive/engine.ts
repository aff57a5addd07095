import type { Clock } from "../core/clock.js";
import type { Config } from "../core/config.js";
import type { Events } from "../core/events.js";
import type { Home } from "../core/home.js";
import type { Store } from "../store/store.js";

/** What every feature works with. */
export interface Engine {
  readonly store: Store;
  readonly config: Config;
  readonly home: Home;
  readonly clock: Clock;
  readonly events: Events;
  /** Whether the caller came over the network, and so is not this machine's user. */
  readonly remote: boolean;
}
