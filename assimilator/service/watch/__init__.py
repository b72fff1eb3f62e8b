"""Watched places: a webhook is called when the chance that fire reaches one crosses its threshold."""
