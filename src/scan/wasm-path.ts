import type { Ledger } from '../heap/ledger.ts';
import type { StackTable } from '../heap/stack-table.ts';
import { type FrameId, NO_STACK, type SiteId, type StackId } from '../trace/trace.ts';
import type { SortedBlocks } from './blocks.ts';

/** A stack's innermost Wasm frames. They are the same for objects of one kind, whichever line asks for them. */
export function wasmPathOf({ frame, parent, frames }: StackTable, stack: StackId): FrameId[] {
  const path: FrameId[] = [];
  for (let at = stack; at !== NO_STACK && frames[frame[at]].wasm; at = parent[at]) path.push(frame[at]);
  return path;
}

/** Gives the same for sites whose blocks are objects of one kind: they come by one path, which always asks for one size. */
export function siteKinds(ledger: Ledger, blocks: SortedBlocks): (site: SiteId) => string | SiteId {
  const paths = new Map<SiteId, string>();
  const sizes = new Map<string, number>();
  // The allocator itself, or a function that passes a size on to it, makes objects of any kind.
  const general = new Set<string>();
  blocks.row.forEach((row, block) => {
    const site = ledger.blocks.site[row];
    let path = paths.get(site);
    if (path === undefined) {
      const frames = wasmPathOf(ledger.stacks, ledger.sites.rows[site].stack);
      path = frames.join();
      paths.set(site, path);
      if (frames.length <= 1) general.add(path);
    }
    if (!sizes.has(path)) sizes.set(path, blocks.size[block]);
    else if (sizes.get(path) !== blocks.size[block]) general.add(path);
  });
  return (site) => {
    const path = paths.get(site) ?? '';
    return general.has(path) ? site : path;
  };
}
