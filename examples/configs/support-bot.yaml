# Serves many people, each with a token for a space of their own, and keeps little for long.
privacy:
  personal_data: mask
  retention_days: 90
facts:
  categories: [fact, preference]
sessions:
  silence_minutes: 10
