"""Arrays in, arrays out: the two methods and the simulators."""
