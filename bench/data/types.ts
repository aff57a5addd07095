export interface BenchMessage {
  /** The data set's own id, which its questions cite. */
  source: string;
  role: "user" | "assistant";
  name?: string;
  content: string;
  timestamp: string;
}

export interface Question {
  text: string;
  kind: string;
  answer: string;
  evidence: string[];
}

export interface BenchConversation {
  id: string;
  messages: BenchMessage[];
  questions: Question[];
}
