"""Profiles, the codec and timestamps, with no radio."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stridemark.datasets import StridemarkError
from stridemark.datasets.ble.codec import Decoder, Packet, encode
from stridemark.datasets.ble.profile import built_in, load_profile
from stridemark.datasets.ble.timing import Timekeeper

PROFILES = {name: load_profile(name) for name in built_in()}


@given(
    st.sampled_from(sorted(PROFILES)),
    st.sampled_from(["little", "big"]),
    st.lists(st.floats(-1, 1), min_size=9, max_size=9),
    st.integers(0, 65535),
)
def test_what_is_encoded_comes_back_within_half_a_step(name, order, shares, tick):
    profile = replace(PROFILES[name], byte_order=order)
    count = len(profile.channels)
    values = (np.array([shares]) * np.repeat([4, 2000, 4], 3))[:, :count]
    data = encode(profile, values, tick)
    [packet] = Decoder(profile).decode(data)
    assert (
        np.abs(packet.values - values) <= np.repeat([5.01e-4, 0.0501, 5.01e-4], 3)[:count]
    ).all()
    assert packet.tick == (tick if profile.timer else None)
    [again] = Decoder(profile).decode(encode(profile, packet.values, tick))
    assert (again.values == packet.values).all()


@given(st.sampled_from(sorted(PROFILES)), st.binary(max_size=60))
def test_any_bytes_give_finite_samples_or_are_counted(name, data):
    decoder = Decoder(PROFILES[name])
    packets = decoder.decode(data + b"x\n" * (name == "uart-text"))
    assert packets or decoder.malformed
    assert all(np.isfinite(packet.values).all() for packet in packets)


def test_the_bit_layouts_are_the_documented_ones():
    bits = "010" + f"{1000:012b}{2:012b}{4095:012b}" + f"{-1 & 0xFFFF:016b}{20000:016b}{0:016b}"
    six, nine = [1, -0.002, 4.095, -0.1, 2000, 0], bits + "001" + f"{1:012b}" * 3
    for name, text, size, values in (
        ("chapron-6", bits, 11, six),
        ("chapron-9", nine, 16, [*six, 0.001, 0.001, -0.001]),
    ):
        [packet] = Decoder(PROFILES[name]).decode(int(text.ljust(8 * size, "0"), 2).to_bytes(size))
        np.testing.assert_allclose(packet.values, [values])
    [packet] = Decoder(PROFILES["struct-int16"]).decode(struct.pack("<H12h", 7, *range(-6, 6)))
    assert packet.tick == 7 and packet.values[:, 0].tolist() == [-0.006, 0]
    [packet] = Decoder(PROFILES["struct-float32"]).decode(struct.pack("<I6f", 9, *range(6)))
    assert packet.values.tolist() == [list(range(6))]


def test_lines_may_be_split_anywhere_and_bad_ones_are_skipped():
    decoder, text = (
        Decoder(PROFILES["uart-text"]),
        b"1,2,3,4,5,6\r\nbooting\n1,2\n1,,3,4,5,6\n7; 8; 9; 1; 2; 3\n",
    )
    packets = [p for i in range(0, len(text), 5) for p in decoder.decode(text[i : i + 5])]
    assert [p.values[0, 0] for p in packets] == [1, 7] and decoder.malformed == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("service = 'abc'", "service must be a UUID"),
        ("rate_hz = '60'", "rate_hz must be a number"),
        ("rate = 60", "rate is not one of"),
        ("fields = [{name = 'a', type = 'int'}]", "int is no type"),
        ("fields = [{name = 'a'}, {name = 'a'}]", "each only once"),
        ("writes = [{characteristic = '2a19', hex = 'xyz'}]", "pairs of digits"),
        ("format_version = 2", "newer version"),
        ("fields = [", "not valid TOML"),
    ],
)
def test_a_wrong_profile_names_its_file_and_fault(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(f"extends = 'chapron-6'\n{text}")
    with pytest.raises(StridemarkError, match=rf"p\.toml.*{message}"):
        load_profile(tmp_path / "p.toml")


def stamped(name, true, arrivals, ticks=None):
    keeper = Timekeeper(PROFILES[name])
    ticks = [None] * len(true) if ticks is None else ticks.tolist()
    packets = (Packet(np.array([[t]]), tick) for t, tick in zip(true, ticks, strict=True))
    batches = [
        b for p, at in zip(packets, arrivals.tolist(), strict=True) for b in keeper.stamp(p, at)
    ]
    times = np.concatenate([times for times, _ in batches + keeper.flush()])
    assert len(times) == len(true) and (np.diff(times) > 0).all()
    return times, keeper.lost


def bunched(true):
    """Packets wait for the next connection event, every 45 ms, and sometimes for a second one."""
    events = np.ceil(true / 0.045) + (np.random.default_rng(0).random(len(true)) < 0.05)
    return np.maximum.accumulate(events * 0.045) + 0.002


@pytest.mark.parametrize("rate_hz", [60, 56, 30])
def test_bunched_arrivals_give_even_times_even_if_the_rate_is_not_as_stated(rate_hz):
    true = np.arange(3000) / rate_hz
    times, lost = stamped("chapron-9", true, bunched(true))
    late = true > 600 / rate_hz
    assert (
        np.abs(times - true)[late].max() < 0.012
        and np.diff(times[late]).std() < 0.0003
        and not lost
    )


def test_with_no_counter_a_stall_is_no_gap_and_a_loss_is():
    true = np.r_[0:1200, 1260:2000] / 60
    arrivals = bunched(true)
    arrivals[600:636] = arrivals[636]
    times, lost = stamped("chapron-9", true, arrivals)
    assert np.abs(times - true)[120:].max() < 0.02 and lost == 60


def test_a_counter_shows_each_loss_through_wraps_drift_and_a_restart():
    ticks = np.delete(np.arange(60_000, 90_000), [500, 501, 7000])
    true = (ticks - 60_000) / 60 * 1.0005
    times, lost = stamped("struct-int16", true, bunched(true), ticks % 65536)
    assert np.abs(times - true)[120:].max() < 0.012 and lost == 3
    times, _ = stamped(
        "struct-int16", true, bunched(true), np.where(ticks < 80_000, ticks, ticks - 80_000) % 65536
    )
    assert np.abs(times - true)[120:].max() < 0.1
