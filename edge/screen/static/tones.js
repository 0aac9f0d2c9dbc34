// The alarm tones, in the rhythms that the box sends. The box's own buzzer is the real alarm.

const PITCH_HZ = 523;
const HARMONICS = [0, 1, 0.7, 0.55, 0.4, 0.3];
const VOLUME = { high: 0.5, medium: 0.35, low: 0.25 };
const RAMP_S = 0.02;
const INSISTENT = { louder: 1.8, rest: 0.25 }; // factors on the volume, and on the rest between bursts
const IS_FRAMED = window !== top; // by a station, which sounds for every bed

const audio = new AudioContext();
const timbre = audio.createPeriodicWave(new Float32Array(HARMONICS.length), new Float32Array(HARMONICS));
let rhythms = { medium: [200, 200, 200, 200, 200, 10000] };
let sounding = null;
let insists = false;
let burst;
let timer;

for (const touch of ["pointerdown", "pointerup", "keydown"]) addEventListener(touch, () => audio.resume());

/** Browsers keep a page silent until it has been touched. */
export const isMuted = () => audio.state !== "running" && !IS_FRAMED;

export const setRhythms = (sent) => (rhythms = sent);

export function sound(priority, insistent = false) {
  const wanted = isMuted() || IS_FRAMED ? null : priority;
  if (wanted === sounding && insistent === insists) return;
  [sounding, insists] = [wanted, insistent];
  clearTimeout(timer);
  burst?.disconnect();
  if (wanted) playBurst();
}

function playBurst() {
  const tone = new OscillatorNode(audio, { frequency: PITCH_HZ, periodicWave: timbre });
  burst = new GainNode(audio, { gain: 0 });
  tone.connect(burst).connect(audio.destination);
  let at = audio.currentTime + 0.02;
  let lastEnd = at;
  const volume = VOLUME[sounding] * (insists ? INSISTENT.louder : 1);
  rhythms[sounding].forEach((length_ms, step, { length }) => {
    const end = at + (length_ms / 1000) * (insists && step === length - 1 ? INSISTENT.rest : 1);
    if (step % 2 === 0) {
      burst.gain.setValueAtTime(0, at).linearRampToValueAtTime(volume, at + RAMP_S);
      burst.gain.setValueAtTime(volume, end).linearRampToValueAtTime(0, end + RAMP_S);
      lastEnd = end + RAMP_S;
    }
    at = end;
  });
  tone.start();
  tone.stop(lastEnd);
  timer = setTimeout(playBurst, (at - audio.currentTime) * 1000);
}
