"""What sampling leaves: a `Run`, its labelled posterior and its warnings."""
