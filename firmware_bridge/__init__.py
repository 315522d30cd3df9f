"""The serial side of edgesched: reference firmware, emulated boards, test rig and gateway."""
