"""One instance after another of a problem with parameters."""
