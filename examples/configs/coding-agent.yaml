# Keeps decisions and conventions, and brings up earlier work by itself.
facts:
  categories: [fact, preference, decision, procedure]
capture:
  prompt_matches: true
files:
  roots: [~/code]
  inline_tokens: 4000
