"""How a window says that it cannot be measured."""


class Unavailable(Exception):
    """A window cannot give these features. The message is the reason that users see."""
