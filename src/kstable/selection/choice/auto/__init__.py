"""The rule ``auto``. docs/choosing-k.md gives the reasons for each of its parts."""
