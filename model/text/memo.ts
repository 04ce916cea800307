/** Remembers a function's answer for each object, which must not change afterwards. */
export function memo<Key extends object, Answer>(compute: (key: Key) => Answer): (key: Key) => Answer {
  const answers = new WeakMap<Key, Answer>();
  return (key) => {
    if (!answers.has(key)) answers.set(key, compute(key));
    return answers.get(key) as Answer;
  };
}

/** Remembers a function's answer for each list of arguments, which must be JSON. */
export function memoByKey<Args extends unknown[], Answer>(
  compute: (...args: Args) => Answer,
): (...args: Args) => Answer {
  const answers = new Map<string, Answer>();
  return (...args) => {
    const key = JSON.stringify(args);
    if (!answers.has(key)) answers.set(key, compute(...args));
    return answers.get(key) as Answer;
  };
}
