// The SDK's two entries share classes, so they go into one chunk.
export * from "@modelcontextprotocol/server";
export * from "@modelcontextprotocol/server/stdio";
