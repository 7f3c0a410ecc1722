"""Each talker's utterances: where they start and end, and their audio."""
