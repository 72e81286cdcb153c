"""Integer programs over cuts, solved with HiGHS. They know nothing of grids or meters."""
