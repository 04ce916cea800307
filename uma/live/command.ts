/** What `uma who` adds when its source is a live realm. */
import type { CanDo } from '../../model/check/review';
import type { Block } from '../report/blocks';
import { isLive } from '../sources/live';
import { type Holdings, holdingsOf } from './holdings';
import { holdingsReport, reachReport } from './report';
import { type LiveQuestion, whoReaches, type WhoReaches } from './who';

/** The answer and its report. Undefined unless the question is about one resource that was registered at run time. */
export async function aboutLiveResource(question: Partial<LiveQuestion>): Promise<[WhoReaches, Block[]] | undefined> {
  const { rules = '', about } = question;
  const answer = isLive(rules) && about !== undefined ? await whoReaches({ ...question, rules, about }) : undefined;
  return answer && [answer, reachReport(answer)];
}

/** Adds what the user owns and what is shared with them to what the rules allow them. */
export async function withHoldings(
  answer: CanDo,
  { rules = '', about, client }: Partial<LiveQuestion>,
): Promise<[CanDo & { holdings?: Holdings[] }, Block[]]> {
  if (!isLive(rules) || about !== undefined) return [answer, []];
  const holdings = await holdingsOf(answer.user, { rules, client });
  const others = answer.limits.filter((limit) => !/^(Resources that are registered|Shares are not read)/.test(limit));
  const limits = [...new Set([...others, ...holdings.flatMap((each) => each.limits)])];
  return [{ ...answer, holdings, limits }, holdingsReport(answer.user, holdings)];
}
