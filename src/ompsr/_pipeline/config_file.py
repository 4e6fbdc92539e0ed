"""Only the rule files that version 0.1 laid out import this; it tells their user how to go on."""

from ompsr._init import refuse_older_rules

refuse_older_rules("0.1")
