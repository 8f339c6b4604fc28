"""From a scenario to an answer: solve, explain, replay, and a model of the user's own."""
