"""All that `corridor_db` exports."""
