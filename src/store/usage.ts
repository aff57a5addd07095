import type { Usage } from "../core/types.js";

// An LLM provider's usage object is often longer than the reply that it describes, and consists mostly of the
// same few keys. To save space, each common phrase is stored as one control character. That is unambiguous,
// because `JSON.stringify` escapes every control character.

/** A phrase's position in this list determines its code, so the list is part of the archive's format. */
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
/** Matches any of the phrases. */
const PHRASE = new RegExp(PHRASES.map((phrase) => phrase.replace(/[{}]/g, "\\$&")).join("|"), "g");
/** Matches any control character, that is, any character below the space. */
const CODE = /[^ -\uffff]/g;

export function packUsage(usage: Usage): string {
  return JSON.stringify(usage).replace(PHRASE, (phrase) => CODES.get(phrase) ?? phrase);
}

/** Reverses `packUsage`. It also reads plain JSON, which is what format 1 stored. */
export function unpackUsage(packed: string): Usage {
  return JSON.parse(packed.replace(CODE, (code) => PHRASES[code.charCodeAt(0) - 1] ?? code));
}
