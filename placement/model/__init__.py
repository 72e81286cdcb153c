"""A scenario in the terms of `ckt_core`, for the jobs that audit and those that plan."""
