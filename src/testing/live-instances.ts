import { canInspect } from '../node/inspector.ts';
import { liveInstancesOf } from '../node/live-objects.ts';

/**
 * Every instance in this realm, also those made before the tracer was there to see it. Only Node's inspector can list
 * them, at the price of a garbage collection. Empty where it cannot.
 */
export function liveInstances(): WebAssembly.Instance[] {
  try {
    return canInspect() ? liveInstancesOf(WebAssembly.Instance) : [];
  } catch {
    // This Node was built or started without access to the inspector.
    return [];
  }
}
