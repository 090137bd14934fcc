"""The exceptions of the runtime. Each knows the exit status that the command line gives it."""


class SeqfuseError(Exception):
    """The base of every error that seqfuse raises on purpose."""

    exit_status = 2


class InputError(SeqfuseError, ValueError):
    """A wrong file, argument or option."""


class TableError(InputError):
    """A table that is damaged, cut off, of a newer format, or no table at all."""


class ToolError(SeqfuseError):
    """A compiler, emulator or optional library is missing, or failed."""


class DeviceError(SeqfuseError):
    """A device did not answer, or did not do what its table says."""

    exit_status = 1


class DeviceResetError(DeviceError):
    """The device restarted in the middle of a test, and lost it."""
