"""What a column's title means: a key spelt out, or everyday words for one, and a unit."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

from beacontrade.data.parsing.quantities import fits
from beacontrade.data.parsing.unit_words import split_period
from beacontrade.data.parsing.units import is_unit
from beacontrade.data.scenario.schema import BY_BEACON, LEVEL, is_limit

# Each word stands for the others on its line.
_SYNONYMS = """
    min minimum least lowest lower floor required guaranteed
    max maximum most highest upper cap ceiling peak
    beacon pb charger source transmitter emitter
    gateway gw receiver reader ap
    distance dist range d
    device sensor node tag item equipment asset
    name label title
    id identifier ref reference
    kind type category class
    count qty quantity cnt pcs pieces copies
    number no num nr nb
    power pwr p
    tx transmit transmission transmitted radiated
    received rx receive incident
    energy storage store battery
    throughput rate datarate bitrate thr thpt tput
    efficiency eff effic
    harvest harvesting harvester conversion rectifier eh
    amplifier amp pa
    antenna ant
    channel link path
    scatter backscatter scattering backscattering
    difference diff delta
    weight wt weighting importance
    idle sleep standby quiescent
    circuit circuitry
    wake wakeup activation
    threshold level
    z height elevation
    position pos coordinate coord location
    spills spill spilling
    azimuth bearing heading direction aim
    aims azimuths bearings directions
    tilt downtilt
    beamwidth hpbw
"""
_STANDS_FOR = {word: line.split()[0] for line in _SYNONYMS.splitlines() for word in line.split()}
_FILLERS = {"to", "from", "of", "the", "per", "each", "for", "is", "up", "data", "stored"}
_FILLERS |= {"limit", "measured", "value", "draw", "consumption", "factor", "position", "rf"}
# A key's phrases, in any order of their words. Earlier ones are the better names of a row.
_PHRASES = {
    "name": "name, device, id, place, mount",
    "kind": "kind",
    "count": "count, device number, how many, device count",
    "beacon_distance_m": "beacon distance, power beacon distance, distance",
    "gateway_distance_m": "gateway distance, distance",
    "beacon_channel_gain_db": "beacon channel gain, beacon gain, channel gain, gain",
    "gateway_channel_gain_db": "gateway channel gain, gateway gain, channel gain, gain",
    "antenna_gain_dbi": "antenna gain, antenna, gain",
    "harvest_efficiency": "harvest efficiency, energy harvest efficiency, efficiency",
    "amplifier_efficiency": "amplifier efficiency, power amplifier efficiency, efficiency",
    "harvester": "harvest curve, harvest chip, harvest model",
    "scatter_loss_db": "scatter loss, reflection loss",
    "reflection_difference": "reflection difference, reflection coefficient difference",
    "noise_dbm": "noise, noise power, noise min, noise threshold",
    "idle_power_w": "idle power, idle",
    "circuit_power_w": "circuit power, circuit",
    "min_received_power_w": "min received power, wake threshold, wake power, wake, sensitivity",
    "min_tx_power_w": "min tx power, min tx, tx power",
    "max_tx_power_w": "max tx power, max tx, tx power",
    "min_energy_j": "min energy, energy",
    "max_energy_j": "max energy, energy capacity, energy",
    "min_snr_db": "min snr, snr threshold, min scatter snr",
    "min_throughput_mbit": "min throughput",
    "max_throughput_mbit": "max throughput, demand, throughput demand, traffic, offered traffic",
    **{f"{axis}0_m": f"{axis}0, start {axis}" for axis in "xy"},
    **{f"{axis}1_m": f"{axis}1, end {axis}" for axis in "xy"},
    "shadowing_db": "shadowing, shadowing sigma, shadowing deviation, shadow fading",
    "rician_k_db": "rician k, k, rice k",
    "backscatter_overhead_s": "scatter overhead, overhead",
    "active_overhead_s": "active overhead, overhead",
    "max_backscatter_rate_mbit": "max scatter throughput, scatter throughput",
    "max_active_rate_mbit": "max active throughput, active throughput",
    "max_power_w": "max power, power, max tx power, tx power, max output power",
    "max_eirp_dbm": "eirp, max eirp, legal eirp, legal, legal power, max legal power",
    "max_erp_dbm": "erp, max erp, legal erp",
    "beamwidth_deg": "beamwidth, beam width, horizontal beamwidth",
    "vertical_beamwidth_deg": "vertical beamwidth",
    "front_to_back_db": "front back, front back ratio",
    "extra_loss_db": "extra loss, cable loss",
    "station": "station, beacon, gateway, anchor, station name, station id",
    LEVEL: "threshold, rssi, rss, received power, received threshold, signal, signal strength",
    **{f"{key}_deg": key for key in ("azimuth", "aims", "tilt")},
    "loss_db": "loss, attenuation, wall loss, penetration loss",
    "height_m": "z, wall z, top",
    **{f"{axis}_m": axis for axis in "xy"},
    "z_m": "z, mounting z",
    **{key: key for key in ("weight", "fee", "optional", "spills", "reliability", "rent")},
}
_BRACKETED = re.compile(r"(.*?)[(\[{]\s*(?:in\s+)?([^()\[\]{}]*)[)\]}](.*)")
_SIGNS = re.compile("[%‰°′¢$£€¥₹]")
_BEFORE_UNIT = re.compile(r"\s+in\s+|[\s_,/]+")
_LOOK_ALIKES = {"height", "eight", "country", "county", "amount", "mount", "account", "frame"}
_LOOK_ALIKES |= {"feed", "feet", "free", "fees", "skills", "spill"}
# A title with one of the first words speaks of a limit, unless it has one of the second too.
_OF_LIMITS = {"throughput", "demand", "traffic", "snr", "sensitivity", "wake", "idle", "circuit"}
_OF_LIMITS |= {"overhead", "reliability", "eirp", "erp", "legal"}
_OF_LABELS = {"name", "id", "kind", "number", "date"}


class Meaning(NamedTuple):
    """The keys that a title may stand for. A lower `rank` is a better guess; 0 is no guess."""

    keys: tuple[str, ...] = ()
    unit: str = ""
    rank: int = 0


def slug(title: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", title[:200]).lower()).strip("_")


def _without_level(title: str) -> str:
    words = slug(title).split("_")
    return "".join(w for w in words if w not in ("rssi", "rss", "level", "signal", "at", "from"))


def _words(title: str) -> list[str]:
    def usual(word: str) -> str:
        singular = word.removesuffix("s") if len(word) > 3 else word
        return _STANDS_FOR.get(word) or _STANDS_FOR.get(singular, word)

    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).replace("# of", "count")
    return list(map(usual, slug(parted).split("_")))


class Vocabulary:
    def __init__(self, keys: Collection[str], stations: Sequence[str] = ()) -> None:
        """In a survey, the name of each of the `stations` stands for its levels."""
        self.keys, self.stations = list(keys), stations
        self._stations = {_without_level(name) or name: name for name in reversed(stations)}
        self._spellings = {key.replace("_", ""): key for key in keys}
        self._phrases: dict[frozenset[str], list[tuple[str, int]]] = {}
        for key in filter(_PHRASES.__contains__, keys):
            for rank, phrase in enumerate(_PHRASES[key].split(", "), 1):
                self._phrases.setdefault(frozenset(phrase.split()), []).append((key, rank))
        self.meaning = functools.lru_cache(maxsize=4096)(self._meaning)

    def _meaning(self, title: str) -> Meaning:
        rest, period = split_period(title)
        if period and title not in self.stations and (found := self._without_period(rest)).keys:
            unit = f"{found.unit}{period}".strip()
            if is_limit(found.keys[0]) or fits(period, found.keys[0]) or not is_unit(period):
                return found._replace(unit=unit)
        return self._without_period(title)

    def _without_period(self, title: str) -> Meaning:
        title = " ".join(unicodedata.normalize("NFKC", title[:200]).split())
        family, dot, beacon = title.partition(".")
        if dot and family.lower() in BY_BEACON.values() and family.lower() in self.keys:
            found = _BRACKETED.fullmatch(beacon)
            if found and not found[3] and fits(found[2], family.lower()):
                return Meaning((f"{family.lower()}.{found[1].strip()}",), found[2])
            return Meaning((f"{family.lower()}.{beacon}",))
        if title in self.stations and not self._spelt(title):
            return Meaning((f"{LEVEL}.{title}",))
        if key := self._spelt(title):
            # Signs are no part of a key's spelling, but may be a unit: % or ¢.
            return Meaning((key,), "".join(_SIGNS.findall(title)))
        splits = [(title, "".join(_SIGNS.findall(title)))]
        ends = [(title[: gap.start()], title[gap.end() :]) for gap in _BEFORE_UNIT.finditer(title)]
        splits += [(words, unit) for words, unit in ends[-3:] if is_unit(unit)]
        if found := _BRACKETED.fullmatch(title):
            words, unit = f"{found[1]} {found[3]}", found[2].strip()
            splits.insert(
                0 if is_unit(unit) else len(splits), (words, unit * (unit not in ("-", "#")))
            )
        for words, unit in sorted(splits, key=lambda split: not self._spelt(split[0])):
            if meaning := self._guess(words, unit):
                return meaning
        return Meaning()

    def _spelt(self, title: str) -> str | None:
        return self._spellings.get(slug(title).replace("_", ""))

    def _guess(self, title: str, unit: str) -> Meaning | None:
        if key := self._spelt(title):
            return Meaning((key,), unit, 1)
        if station := self._stations.get(_without_level(title)):
            return Meaning((f"{LEVEL}.{station}",), unit, 1)
        words = _words(title)
        if "number" in words and words[0] != "number":  # "Device no." counts nothing.
            return None
        said = frozenset(words) - _FILLERS
        found = self._phrases.get(said) or self._phrases.get(said - {"device"})
        if not found or (said == {"device"} and slug(title).endswith("s")):
            return None
        if unit.lower() == "dbi":  # Of all the gains, only an antenna's is in dBi.
            found = [entry for entry in found if entry[0].endswith("_dbi")] or found
        return Meaning(tuple(key for key, _ in found), unit, found[0][1])

    def slip_for(self, title: str, *, has_numbers: bool) -> str | None:
        """The key that an unknown title seems to be a slip for, or the limit that it speaks of."""
        word = slug(title)
        if not word or word in _LOOK_ALIKES or word.startswith("note"):
            return None
        for key in difflib.get_close_matches(word, self.keys, n=len(self.keys), cutoff=0.75):
            if key.count("_") > (len(key) < 5) or abs(len(key) - len(word)) <= 1:
                return key
        stems = [k for k in self.keys if k.count("_") > 1 and word.startswith(k.rpartition("_")[0])]
        limits, words = list(filter(is_limit, self.keys)), set(_words(title))
        has_side = re.search("min|max|limit|floor", word) or words & {"min", "max"}
        is_bounded = has_side and re.search("energy|power|snr|throughput|rate|tx", word)
        named = words & _OF_LIMITS if has_numbers and not words & _OF_LABELS else set()
        own = [key for key in limits if named & set(re.split("[ ,]+", _PHRASES.get(key, "")))]
        limits = own or (limits if is_bounded else [])
        nearest = difflib.get_close_matches(word, stems or limits, n=1, cutoff=0)
        return nearest[0] if nearest else None
