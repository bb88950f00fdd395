"""Questions put to stored draws, without refitting: events, scenarios, and structural shocks.

Each question takes one `StoredFit` and returns a data frame. `tables.from_draws` asks it of every fit that a
query chooses, and gathers the notes on what was held fixed or left out.
"""
