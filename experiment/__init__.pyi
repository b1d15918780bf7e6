from .scoring.sensitivity import d_prime as d_prime
