# Knows the person: how they feel too, and their daily notes.
facts:
  categories: [fact, preference, decision, event, relationship, procedure, emotion]
briefing:
  max_tokens: 1500
  notes_folder: ~/notes
search:
  recency_weight: 0.2
