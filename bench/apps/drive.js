// `?bug=yes` plants the bug. `?auto` presses Open and Close 12 times, and `?auto=rounds` ends a round after the last 11.
const query = new URLSearchParams(location.search);
export const hasBug = query.get('bug') === 'yes';

const pause = (time) => new Promise((resolve) => setTimeout(resolve, time));

export async function drive(open, close) {
  const buttons = Object.entries({ open, close }).map(([id, onclick]) =>
    document.body.appendChild(Object.assign(document.createElement('button'), { id, textContent: id, onclick })),
  );
  for (let turn = 0; query.has('auto') && turn < 12; turn++) {
    for (const button of buttons) {
      button.click();
      await pause(120);
    }
    if (turn > 0 && query.get('auto') === 'rounds') await WasmMemory.round();
  }
  await pause(2000);
  window.done = true;
}
