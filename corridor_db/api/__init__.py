"""All that `corridor_db` exports, and the runner that it shares with the commands."""
