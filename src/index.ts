export { type Config, configSchema } from "./core/config.js";
export { CarryoverError, type ErrorCode, PermanentError, TransientError } from "./core/errors.js";
export type { EventMap, EventName } from "./core/events.js";
export { Memory, type MemoryOptions } from "./memory.js";
export { Simulator } from "./mesh/simulator.js";
