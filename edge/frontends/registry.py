"""The front ends by name, in the order in which they are probed."""

from edge.frontends.base import FrontEnd
from edge.frontends.native import NativeDecoder, NativeEncoder

AUTO = "auto"
FRONT_ENDS = {
    "native": FrontEnd(NativeDecoder, NativeEncoder),
}
