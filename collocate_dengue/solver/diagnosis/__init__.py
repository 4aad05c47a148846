"""Why there is no answer: a constraint out of reach, a cost without a floor, an equation without a value."""
