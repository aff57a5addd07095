import type { Usage } from "../core/types.js";

// A provider's usage object is often longer than the reply that it belongs to, and nearly all of it is the same
// few keys. Each of those is stored as one control character, which JSON text never holds otherwise.

/** A phrase's place in this list is its code, so the list is part of the archive's format. */
const PHRASES = [
  '"input_tokens":',
  '"output_tokens":',
  '"total_tokens":',
  '"cached_input_tokens":',
  '"reasoning_output_tokens":',
  '"cache_creation_input_tokens":',
  '"cache_read_input_tokens":',
  '"cache_creation":',
  '"ephemeral_1h_input_tokens":',
  '"ephemeral_5m_input_tokens":',
  '"server_tool_use":{"web_search_requests":0,"web_fetch_requests":0}',
  '"service_tier":"standard"',
  '"inference_geo":',
  '"iterations":',
  '"type":"message"',
  '"speed":"standard"',
  '"prompt_tokens":',
  '"completion_tokens":',
];

const CODES = new Map(PHRASES.map((phrase, index) => [phrase, String.fromCharCode(index + 1)]));
const PHRASE = new RegExp(PHRASES.map((phrase) => phrase.replace(/[{}]/g, "\\$&")).join("|"), "g");
const CODE = /[^ -\uffff]/g;

export function packUsage(usage: Usage): string {
  return JSON.stringify(usage).replace(PHRASE, (phrase) => CODES.get(phrase) ?? phrase);
}

/** It reads plain JSON too, which is what format 1 stored. */
export function unpackUsage(packed: string): Usage {
  return JSON.parse(packed.replace(CODE, (code) => PHRASES[code.charCodeAt(0) - 1] ?? code));
}
