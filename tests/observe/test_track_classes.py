"""Vehicles, feet, pixels and tables that hold no tracks. All synthetic."""

import pytest

from crowd.errors import InputError
from crowd.observe.tracks import read_tracks


def rows(*classes, ids=None):
    """Return a track for each class, or list of classes by frame. Later tracks last longer."""
    return "".join(
        f"{ids[n] if ids else n},{frame},{frame / 8},{n / 4},{label[frame] if label[0][1:] else label}\n"
        for n, label in enumerate(classes)
        for frame in range(20 + n)
    )


@pytest.fixture
def read(tmp_path):
    def read(text, fps=10, unit="m", **columns):
        (tmp_path / "07_tracks.csv").write_text(text)
        return read_tracks(tmp_path / "07_tracks.csv", fps, unit, columns)

    return read


@pytest.mark.parametrize("header", ["agent_type", "Class", "label", "className", "what", None])
def test_vehicles_are_left_out_and_the_recording_keeps_its_length(read, header):
    text = (f"id,frame,x,y,{header}\n" if header else "") + rows("Pedestrian", "truck_bus", "Biker")
    tracks = read(text)
    assert set(tracks.table.id) == {0}
    assert tracks.span_s == (0, 2.1)
    assert any("2 tracks" in note and "'Biker'" in note for note in tracks.notes)
    assert read(text, **{"class": "none"}).table.id.nunique() == 3


@pytest.mark.parametrize("label", ["2", "animal", "pedestrian/bicycle"])
def test_a_class_that_cannot_be_told_is_counted_and_reported(read, label):
    tracks = read("id,frame,x,y,type\n" + rows("person", label))
    assert tracks.table.id.nunique() == 2
    assert any("may not be" in note and f"'{label}'" in note for note in tracks.notes)


def test_a_destination_is_no_class_and_vehicles_alone_are_refused(read):
    for header, label in (("via", "bus"), ("destination_type", "bus"), ("label", "bus stop")):
        assert read(f"id,frame,x,y,{header}\n" + rows(label, "gate")).table.id.nunique() == 2
    with pytest.raises(InputError, match="no pedestrians"):
        read("id,frame,x,y,type\n" + rows("bus", "car"))


def test_shared_ids_and_flickering_classes(read):
    assert len(read("id,frame,x,y,type\n" + rows("person", "car", ids=[1, 1])).table) == 20
    walker, rider = ["person"] * 5 + ["bike"] + ["person"] * 20, ["bike"] * 5 + ["person"] + ["bike"] * 20
    assert list(read("id,frame,x,y,type\n" + rows(walker, rider)).table.id) == [0] * 20


def test_ind_keeps_its_classes_in_a_second_file(read, tmp_path):
    text = "trackId,frame,xCenter,yCenter,trackLifetime\n" + rows("0", "0")
    with pytest.raises(InputError, match=r"07_tracksMeta\.csv"):
        read(text)
    (tmp_path / "07_tracksMeta.csv").write_text("recordingId,trackId,class\n7,0,car\n7,1,pedestrian\n")
    assert set(read(text).table.id) == {1}


@pytest.mark.parametrize(
    ("header", "unit"), [("x (ft),y (ft)", None), ("x_feet,y_feet", None), ("x,y", "ft")]
)
def test_feet(read, header, unit):
    tracks = read(f"id,frame,{header},z\n" + rows("0"), unit=unit)
    assert tracks.table.x[8] == pytest.approx(0.3048)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,frame,x (px),y (px),z\n" + rows("0"), {}),
        ("id,frame,u_px,v_px,z\n" + rows("0"), {"x": "u_px", "y": "v_px"}),
        ("id,frame,x,y,z\n" + rows("0"), {"unit": "px"}),
        ("# unit: pixels\n" + rows("0"), {"unit": None}),
        ("".join(f'0 {9 + n} 50 {29 + n} 80 {n} 0 0 1 "Biker"\n' for n in range(20)), {}),
    ],
    ids=["headers", "chosen", "flag", "comment", "drone"],
)
def test_pixels_need_a_conversion(read, text, options):
    with pytest.raises(InputError, match="Pixels need a conversion"):
        read(text, **options)


@pytest.mark.parametrize(
    "header",
    [
        "ID,Sensing_Date,HourDay,Direction_1,Total",
        "Time,107 Quay Street,7 Custom Street,45 Queen Street,Mall",
    ],
)
def test_counts_are_sent_to_their_own_commands(read, header):
    with pytest.raises(InputError, match=r"looks like a table of counts.*crowd counts"):
        read(f"{header}\n1,5,6,7,8\n2,9,8,7,9\n")


def test_a_column_without_a_header_is_called_by_its_position(read):
    tracks = read("".join(f"{n / 10},1,{n / 8},0.5\n" for n in range(20)), time="1")
    assert "The times in column 1 are taken to be in seconds." in tracks.notes
