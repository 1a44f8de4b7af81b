// The tones that tell a technician, who is looking at the tubes, whether a step worked.
let audio;

// Plays one high tone, or three low ones. It is async, so that a fault here cannot stop a scan.
export async function sound(good) {
  audio ??= new AudioContext();
  if (audio.state === "suspended" && !navigator.userActivation?.hasBeenActive) return;
  audio.resume();
  for (const start of good ? [0] : [0, 0.25, 0.5]) {
    const tone = new OscillatorNode(
      audio,
      good ? { frequency: 1320 } : { frequency: 196, type: "square" },
    );
    tone.connect(new GainNode(audio, { gain: good ? 0.12 : 0.3 })).connect(audio.destination);
    tone.start(audio.currentTime + start);
    tone.stop(audio.currentTime + start + (good ? 0.06 : 0.18));
  }
}
