import type { Engine } from "../archive/engine.js";
import { resolveProject } from "../archive/project-identity.js";
import { UNTITLED } from "../archive/sessions.js";
import { quote } from "../core/errors.js";
import { checkedOutBranch } from "../core/git.js";
import type { ListedSession } from "../store/sessions.js";
import { sessionBranches } from "../store/turns.js";
import { formatAge, formatDay } from "../text/time.js";
import { asRecalled, estimateTokens, fitSections, type Section } from "./recalled.js";
import { recentWork } from "./recent-work.js";
import { type FactsAndNotes, readFactsAndNotes } from "./standing.js";
import { checkLines, commitLines, endingLines, fileLines } from "./work-lines.js";

export interface BriefingRequest {
  project?: string | undefined;
  /** The git branch whose work comes first. The default is the branch that is checked out in the project's
   *  folder. */
  branch?: string | undefined;
  /** A token limit, which applies if it is lower than the setting `briefing.max_tokens`. */
  max_tokens?: number | undefined;
  /** The id of the conversation that receives the briefing. Give it only if the client has just compacted
   *  that conversation. */
  compacted_id?: string | undefined;
}

const OTHER_SESSIONS = 4;

/** Returns a briefing: the facts, notes and recent work that an agent should know at the start of a
 *  conversation. Returns undefined if there is nothing to say. */
export async function briefing(engine: Engine, request: BriefingRequest): Promise<string | undefined> {
  const { project: givenProject, max_tokens = Infinity, compacted_id } = request;
  const budget = Math.min(max_tokens, engine.config.briefing.max_tokens);
  if (budget === 0) return undefined;
  const branch =
    request.branch ?? (givenProject && !engine.remote ? checkedOutBranch(givenProject) : undefined);
  const project = givenProject && (await resolveProject(engine, givenProject));
  const { facts, shared, notes, isOutdated } = await readFactsAndNotes(engine, project);
  const compactionHint = compacted_id
    ? [
        `What was compacted out of this conversation is kept word for word: search it with conversation_id ${quote(compacted_id)}.`,
      ]
    : [];
  const sections = [
    { heading: "", lines: compactionHint, share: 0.2 },
    facts,
    ...shared,
    ...(await workSections(engine, project, branch, isOutdated)),
    notes,
  ];
  const lines = fitSections(sections, budget - estimateTokens(asRecalled([])));
  return lines.length > 0 ? asRecalled(lines) : undefined;
}

async function workSections(
  { store, clock, config }: Engine,
  project: string | undefined,
  branch: string | undefined,
  isOutdated: FactsAndNotes["isOutdated"],
): Promise<Section[]> {
  const { sessions, read, onBranch } = await recentWork(store, project, branch);
  const [latest] = read;
  if (!latest) return [];
  const otherSessions = sessions.slice(1, 1 + OTHER_SESSIONS);
  const branches = await sessionBranches(store, [latest.session, ...otherSessions]);
  const describe = (session: ListedSession, sessionBranch = branches.get(session.key)): string => {
    const { title, last_message_at, id } = session;
    const when = `${formatDay(last_message_at, config.timezone)} (${formatAge(last_message_at, clock())})`;
    const where = sessionBranch ? `, on ${sessionBranch}` : "";
    const shownTitle = title && !isOutdated(title, last_message_at) ? title : UNTITLED;
    return `- ${when}${where}: ${shownTitle} [${id}]`;
  };

  const branchNote =
    branch && branches.get(latest.session.key) ? ` (none yet on this branch, ${branch})` : "";
  // Commits, files and commands make sense only within one project. If no project was given, the latest
  // session's project is used.
  const inProject = read.filter(
    ({ session }) => project !== undefined || session.project === latest.session.project,
  );
  return [
    {
      heading: `The latest session${onBranch ? " on this branch" : branchNote}, and how it ended:`,
      lines: [
        describe(latest.session, onBranch ? branch : undefined),
        ...endingLines(latest, (line) => isOutdated(line, latest.session.last_message_at)),
      ],
      share: 0.42,
    },
    { heading: "Recent commits:", lines: commitLines(inProject, branch), share: 0.13 },
    { heading: "Files most in play:", lines: fileLines(inProject), share: 0.09 },
    {
      heading: "Commands that build and test it, as they last succeeded:",
      lines: checkLines(inProject),
      share: 0.1,
    },
    {
      heading: "Other recent sessions, which archive_session_transcript reads:",
      lines: otherSessions.map((session) => describe(session)),
      share: 0.2,
    },
  ];
}
