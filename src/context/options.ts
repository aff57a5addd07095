// The options that callers can choose from. They are in a file of their own so that listing the MCP tools
// does not load the engine.

export const FORMATS = ["openai", "anthropic", "text"] as const;
export type Format = (typeof FORMATS)[number];

export const STYLES = ["structured", "narrative", "bullet_points"] as const;
export type Style = (typeof STYLES)[number];

export const STRATEGIES = ["adaptive", "conservative", "balanced", "aggressive"] as const;
export type Strategy = (typeof STRATEGIES)[number];
