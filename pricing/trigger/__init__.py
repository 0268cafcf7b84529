"""The generalised stop-loss of Hillairet, Réveillac and Rosenbaum: E[K·1{L > attachment}]."""
