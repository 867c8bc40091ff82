"""Profiles: the parameters of the walking rules for one crowd."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from crowd.errors import InputError, suggest
from crowd.files.toml import read_toml, write_toml
from crowd.scenario.base import FORMAT_VERSION, FormatVersion, Name, NotNegative, Number, Table
from crowd.scenario.bodies import BODIES, Body, BodyOrName, FreeSpeed, Kind, SpeedSpread
from crowd.scenario.messages import validated

SHIPPED = Path(__file__).parent / "profiles"

MOST_GIVE_M = 0.03

Share = Annotated[Number, Field(ge=0, le=1)]


class Profile(Table):
    """How a crowd walks. docs/model.md gives the equations that use each parameter.

    Attributes:
        limits: Sentences that every run with this profile carries in its notes.
        measured_density_per_m2: The range of densities that field data back. Runs that leave it say so.
        free_speed_m_s: Mean speed with nobody near.
        free_speed_sd_m_s: Its standard deviation between people.
        standstill_gap_m: The free distance at which a follower stops.
        speed_shares: Shares of free speed at Hall's 0.46, 0.76, 1.22 and 2.13 m. At 3.66 m it is 1.
        buffer_scale: Multiplies Hall's distances and the standstill gap. 0 removes the buffers.
        path_width: Someone is squarely in the way within this share of the two half-widths.
        side_discount: Metres of free distance that each metre further to the side is worth.
        sidestep_m_s: How briskly people step aside.
        oncoming_scale: Multiplies the free distance to people who are not being followed.
        wall_buffer_m: The clearance at which people start to steer from a wall.
        keep: The side to which people move for someone oncoming.
        keep_urge: How firmly people then hold to that side, against 1 for the urge that one person causes.
        corner_urge: How many times harder people steer from a corner or door post than from a flat wall.
        press_m: How much closer a fully pressed person goes. At 0 nobody presses, and the rest are idle.
        surge_m: How much longer any room that opens ahead seems to them, as in a door.
        press_below: The share of their free speed under which people start to press on.
        press_depth_m: The depth of held-up crowd behind a person that gives 63% of the full press.
        bend_relief: How readily a press is lost where the way turns.
        give_m: How far a body gives on each side under the full press.
        press_slowing: The share of their speed that a fully pressed person loses, for want of footing.
        waiting_gap_m: The space that someone who is not pressed leaves before a body that stands.
        reaction_s: How long a pressed person who has halted takes to set off again. At 0 nobody halts.
    """

    format_version: FormatVersion = FORMAT_VERSION
    name: Name = "custom"
    description: str = ""
    limits: tuple[str, ...] = ()
    measured_density_per_m2: tuple[NotNegative, NotNegative] | None = None
    body: BodyOrName = BODIES["hcm"]
    free_speed_m_s: FreeSpeed
    free_speed_sd_m_s: SpeedSpread
    standstill_gap_m: Annotated[Number, Field(ge=0, le=0.45)]
    speed_shares: tuple[Share, Share, Share, Share]
    buffer_scale: Annotated[Number, Field(ge=0, le=2)] = 1.0
    path_width: Annotated[Number, Field(ge=0.1, le=1.2)] = 0.35
    side_discount: Annotated[Number, Field(ge=2, le=20)] = 4.0
    sidestep_m_s: Annotated[Number, Field(ge=0.05, le=0.6)] = 0.2
    oncoming_scale: Annotated[Number, Field(ge=0.3, le=5)] = 2.0
    wall_buffer_m: Annotated[Number, Field(ge=0, le=0.5)] = 0.15
    keep_urge: Annotated[Number, Field(ge=0, le=3)] = 1.5
    keep: Literal["right", "left"] = "right"
    corner_urge: Annotated[Number, Field(ge=1, le=8)] = 1.0
    press_m: Annotated[Number, Field(ge=0, le=0.4)] = 0.0
    surge_m: Annotated[Number, Field(ge=0, le=1.5)] = 0.0
    press_below: Annotated[Number, Field(ge=0.05, le=0.5)] = 0.25
    press_depth_m: Annotated[Number, Field(ge=1, le=20)] = 6.0
    bend_relief: Annotated[Number, Field(ge=0, le=10)] = 0.0
    give_m: Annotated[Number, Field(ge=0, le=MOST_GIVE_M)] = 0.0
    press_slowing: Annotated[Number, Field(ge=0, le=0.8)] = 0.0
    waiting_gap_m: Annotated[Number, Field(ge=0, le=0.3)] = 0.0
    reaction_s: Annotated[Number, Field(ge=0, le=3)] = 0.0

    @property
    def most_give_m(self) -> float:
        """How far a body can give on each side, which it does only in a crowd that presses."""
        return self.give_m if self.press_m else 0.0

    @property
    def can_collapse(self) -> bool:
        """Whether a press slows this crowd, so that a jam carries fewer than a free street."""
        return bool(self.press_m and (self.press_slowing or self.reaction_s))

    @field_validator("speed_shares")
    @classmethod
    def _shares_rise(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if any(later < earlier for earlier, later in pairwise(shares)) or shares[-1] == 0:
            raise ValueError("the shares must rise with distance")
        return shares


def body_of(kind: Kind, profile: Profile) -> Body:
    """Return a kind's body."""
    return kind.body or profile.body


def load_profile(name_or_path: str | Path, folder: Path = Path()) -> Profile:
    """Return a shipped profile by name, or the one in a file. A relative path starts from `folder`."""
    shipped = {file.stem: file for file in sorted(SHIPPED.glob("*.toml"))}
    path = shipped.get(name_or_path, folder / name_or_path) if isinstance(name_or_path, str) else None
    path = path or folder / name_or_path
    if not path.suffix and not path.is_file():
        raise InputError(
            f"There is no profile '{name_or_path}'. {suggest(str(name_or_path), shipped)} "
            "A calibrated profile is given by the path of its profile.toml."
        )
    return validated(Profile, read_toml(path), str(path))


def save_profile(profile: Profile, path: Path, comment: str = "") -> None:
    """Write a profile as a file that scenarios accept."""
    write_toml(path, profile.model_dump(mode="json", exclude_none=True), comment)
