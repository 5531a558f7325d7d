"""Hardware in the loop: arming, real actuators under a simulator, a stand-in testbed and the bring-up check."""

__all__: list[str] = []
