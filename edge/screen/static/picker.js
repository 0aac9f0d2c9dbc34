// Chooses a minute of a stay from two lists, which needs no keyboard.

import { dayText, two } from "./clock.js";
import { element } from "./page.js";

/** Fills `holder`. Returns `set`, and `get`, which gives a second of the stay. One that `endsSpan` can reach the very end. */
export function timePicker(holder, clock, end_s, { onChange = () => {}, endsSpan = false } = {}) {
  const minutes_s = [0, ...clock.roundTimes(1e-3, end_s, 60), end_s];
  const hours = new Map();
  let [stepsBack, latest_s] = [0, -Infinity];
  for (const at of minutes_s) {
    // A clock that was set back shows some minutes twice, and each time needs a place in the list.
    stepsBack += clock.wall(at) < latest_s - 1;
    latest_s = clock.wall(at);
    const again = stepsBack ? ` (set back${stepsBack > 1 ? ` ${stepsBack}×` : ""})` : "";
    const anchor = clock.anchorAt(at);
    const [hour, minute] = clock.text(at).split(":");
    const name = clock.elapsed ? `${hour} h elapsed` : `${dayText(clock.wall(at), anchor)}, ${hour} h ${anchor.zone}${again}`;
    if (!hours.has(name)) hours.set(name, new Map());
    if (!hours.get(name).has(minute) || (endsSpan && at === end_s)) hours.get(name).set(minute, at);
  }
  const hourList = element("select", { ariaLabel: "Hour" }, ...[...hours.keys()].map((name) => new Option(name)));
  const minuteList = element("select", { ariaLabel: "Minute" });
  const fill = (wanted) => {
    const options = [...hours.get(hourList.value)].map(([minute, at]) => new Option(`${two(parseInt(minute))} min`, at));
    minuteList.replaceChildren(...options);
    (options.find((option) => option.text === wanted) ?? options[0]).selected = true;
  };
  hourList.onchange = () => {
    fill(minuteList.selectedOptions[0].text);
    onChange();
  };
  minuteList.onchange = onChange;
  holder.replaceChildren(hourList, minuteList);
  fill();
  return {
    get: () => Number(minuteList.value),
    set(time_s) {
      const reached = ([, at]) => at <= Math.max(time_s, 0) + 1e-3;
      const [name, minutes] = [...hours].findLast(([, own]) => [...own].some(reached)) ?? [...hours][0];
      hourList.value = name;
      fill(`${two(parseInt(([...minutes].findLast(reached) ?? [...minutes][0])[0]))} min`);
    },
  };
}
