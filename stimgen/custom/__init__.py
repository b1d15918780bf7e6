"""A lab's own listening study, from a table of trials and rules for their order."""
