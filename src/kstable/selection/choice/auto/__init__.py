"""The rule ``auto``. docs/internals/auto-rule.md gives the reasons for each of its parts."""
