/** Returns a function that schedules `work` as a microtask. Calling it again before then adds nothing. */
export function afterJob(work: () => void): () => void {
  let isQueued = false;
  const run = (): void => {
    isQueued = false;
    work();
  };
  return () => {
    if (isQueued) return;
    void Promise.resolve().then(run);
    isQueued = true;
  };
}
