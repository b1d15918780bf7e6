"""A session: the runner that plays any plan, on real devices or virtual ones."""
