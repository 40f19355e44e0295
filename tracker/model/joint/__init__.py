"""One regime over several columns: the model, its input and its sample paths."""

from tracker.model.joint.parameters import JointModel

__all__ = ["JointModel"]
