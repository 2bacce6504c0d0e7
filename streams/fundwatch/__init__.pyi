from .app.library import Replay as Replay
from .app.library import replay as replay
from .app.library_studies import study as study
from .model.errors import InputError as InputError
