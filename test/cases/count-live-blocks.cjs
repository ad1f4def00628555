// Reads dlmalloc's own chunk headers, so it shares nothing with a tracer.
const IN_USE = 2;
const PREVIOUS_IN_USE = 1;
const FOOT_SIZES = [40, 56];

/** In-use blocks on the longest run of chunk headers that agree with each other and end in a foot. */
function countLiveBlocks(memory) {
  const words = new Uint32Array(memory.buffer);
  const head = (slot) => words[slot * 2 + 1];
  const blocksFrom = new Int32Array(words.length / 2).fill(-1);
  let most = 0;
  for (let slot = blocksFrom.length - 1; slot > 0; slot--) {
    const next = slot + (head(slot) >>> 3);
    if (next < slot + 2 || next >= blocksFrom.length || head(slot) & 4) continue;
    const inUse = Boolean(head(slot) & IN_USE);
    if (!inUse && FOOT_SIZES.includes(head(next))) blocksFrom[slot] = 0;
    else if (blocksFrom[next] >= 0 && Boolean(head(next) & PREVIOUS_IN_USE) === inUse) {
      blocksFrom[slot] = blocksFrom[next] + Number(inUse);
    }
    if (head(slot) & PREVIOUS_IN_USE) most = Math.max(most, blocksFrom[slot]);
  }
  return most;
}

module.exports = { countLiveBlocks };
