"""The paper's CartPole experiment: a remote sensor, a recurrent controller, and a price on each packet."""
