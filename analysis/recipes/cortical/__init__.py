"""The recipe for slow cortical responses, which the sung, av and custom paradigms share.

A listener's steps, each stored under a hash of its inputs:

    trials ─▶ repairs ─▶ clean (per band) ─┬▶ tuning (λ, nulls) ─▶ forward TRFs
    features ─▶ regressors ────────────────┴▶ backward model
"""
