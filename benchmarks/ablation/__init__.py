"""What each heuristic of `auto` buys, measured by switching it off."""
