from .humming.chain import hum as hum
from .pitch.tracking import pyin as pyin
