// The monitoring filter, for display only: 0.5 to 40 Hz, with notches for both mains frequencies.

function biquad(hz, rate_hz, q, notch) {
  const angle = (2 * Math.PI * hz) / rate_hz;
  const cos = Math.cos(angle);
  const alpha = Math.sin(angle) / (2 * q);
  const [b0, b1] = notch ? [1, -2 * cos] : [(1 - cos) / 2, 1 - cos];
  let s1 = 0;
  let s2 = 0;
  return (x) => {
    const y = (b0 * x + s1) / (1 + alpha);
    s1 = b1 * x + 2 * cos * y + s2;
    s2 = b0 * x - (1 - alpha) * y;
    return y;
  };
}

/** Returns a function of one sample. After a missing one it starts again from the next one's level. */
export function monitorFilter(rate_hz) {
  const notches = [50, 60].filter((hz) => hz < 0.45 * rate_hz).map((hz) => biquad(hz, rate_hz, 4, true));
  const stages = [biquad(40, rate_hz, Math.SQRT1_2, false), ...notches];
  const pull = (2 * Math.PI * 0.5) / rate_hz;
  let baseline = null;
  return (sample) => {
    if (sample === null) return (baseline = null);
    baseline = baseline === null ? sample : baseline + pull * (sample - baseline);
    return stages.reduce((value, stage) => stage(value), sample - baseline);
  };
}
