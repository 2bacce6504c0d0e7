from .app.library import Replay as Replay
from .app.library import replay as replay
from .model.errors import InputError as InputError
