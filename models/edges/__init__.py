"""The `edges` engine: toe-offs and initial contacts from insoles and force plates.

After Martindale et al., Sensors 19:1820 (2019), section 4.2.1. The paper does not print its
rules; these are ours.
"""
