"""CoRTN: LA10 in `transfer`, and equivalent levels from it in `trl`."""
