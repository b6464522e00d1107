// Star catcher. rtbci's commands steer a balloon, and the game tells rtbci each trial's cue and outcome.
//
// To make a game of your own, copy this folder, put rtbci's port into ADDRESS, and serve the copy with
// `python -m http.server --bind 127.0.0.1`. rtbci's manual describes the messages, under "Games and pages".
"use strict";

const ADDRESS = `ws://127.0.0.1:${location.port}`;
const TRIALS = 2 * Math.max(Number.parseInt(new URLSearchParams(location.search).get("trials")) || 10, 1);
const HOP_S = 0.1; // Time passes with the decisions, since a browser's timers cannot be trusted.
const FALL_S = 5; // A whole trial of imagery, even after an early command, so that rtbci can learn from it.
const LONGEST_TRIAL_S = 7; // With the game's stops. After 8 s, rtbci would end the trial itself.
const FIRST_REST_S = 6;
const REST_S = [3, 4.5];
const OUTCOME_S = 1.5;
const HOME = { x: 0, y: 400 };
const LANE_X = 190;
const HIGH_Y = 150;
const GAUGE_WIDTH = 200;
const DECODING = 0;
const REST = 4;
const STOPS = { 1: "The decoder is warming up", 2: "Keep still: the signal is disturbed", 3: "There is no signal" };

const $ = (id) => document.getElementById(id);

let socket = null;
let sides = []; // The two classes, as they lie on the screen. A switch has rest first.
let isSwitch = false;
let blinded = false;
let phase = "menu"; // Then "rest", "trial" and "judging" in turn, and at last "over".
let outcomes = [];
let coming = []; // The cues of this round.
let restS = 0;
let rested = 0;
let trial = null;
let balloon = { ...HOME };

// ---- Talking to rtbci

function connect() {
  socket = new WebSocket(ADDRESS);
  socket.onmessage = (event) => {
    const message = JSON.parse(event.data);
    if ("state" in message) onDecision(message);
    else if ("command" in message) onCommand(message.command);
    else if ("outcome" in message) onOutcome(message);
    else if ("error" in message) onRefusal(message.error);
  };
  socket.onclose = (event) => {
    socket = null;
    $("start").disabled = true;
    const runIsOver = event.code === 1001;
    if (runIsOver && phase !== "menu") showScore();
    else if (phase === "trial" || phase === "judging") beginRest("That one does not count");
    $("notice").textContent = phase === "over" ? "The run is over. To play again, start another in rtbci." : "rtbci is not there";
  };
}

function send(message) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

// Nobody sees a hidden tab. It leaves, so that rtbci rejects its trial, and comes back when it is shown.
document.onvisibilitychange = () => document.hidden && socket?.close();
setInterval(() => socket || document.hidden || connect(), 1000);

// ---- The rules

function onDecision(decision) {
  if (phase === "menu" || phase === "over") learnClasses(decision);
  $("notice").textContent = STOPS[decision.state] ?? "";
  drawGauge(decision);
  // Outside state 0 the balloon stands still. So does the time, unless the decoder only sees the person rest.
  const timePasses = decision.state === DECODING || decision.state === REST;
  if (decision.state === DECODING) moveBalloon();
  if (phase === "rest" && timePasses) stepRest();
  else if (phase === "trial") stepTrial(timePasses);
}

function learnClasses(decision) {
  const classes = Object.keys(decision).filter((key) => key.startsWith("p_")).map((key) => key.slice(2));
  const resting = classes.find((name) => name.toLowerCase() === "rest" || !(name in decision.marks));
  const first = resting ?? classes.find((name) => /left/i.test(name)) ?? classes.find((name) => !/right/i.test(name));
  sides = [...new Set([first ?? classes[0], ...classes])];
  isSwitch = resting !== undefined;
  $("start").disabled = sides.length !== 2;
  if (phase === "menu") showInstructions();
}

function startGame() {
  outcomes = [];
  coming = [];
  $("card").hidden = true;
  beginRest("", FIRST_REST_S);
}

function beginRest(words, seconds = REST_S[0] + Math.random() * (REST_S[1] - REST_S[0])) {
  phase = "rest";
  trial = null;
  restS = seconds;
  rested = 0;
  $("words").textContent = words || "Relax";
  $("star").style.opacity = $("cloud").style.opacity = 0;
  drawProgress();
}

function stepRest() {
  rested += HOP_S;
  if (rested > OUTCOME_S) {
    $("words").textContent = rested > restS - 1 ? "Get ready" : "Relax";
    $("halo").style.opacity = 0;
  }
  if (rested >= restS) beginTrial();
}

function beginTrial() {
  // Rounds of four keep the sides balanced. A trial that does not count stays in its round.
  if (!coming.length) coming = [...sides, ...sides].slice(0, TRIALS - outcomes.length);
  trial = { cue: coming[Math.floor(Math.random() * coming.length)], command: null, fallen: 0, lasted: 0 };
  phase = "trial";
  send({ cue: trial.cue });
  const side = sides.indexOf(trial.cue);
  if (isSwitch) $("words").textContent = side ? `Imagine: ${trial.cue}` : "Stay relaxed";
  else $("words").textContent = side ? `${trial.cue} →` : `← ${trial.cue}`;
  drawProgress();
}

function stepTrial(timePasses) {
  trial.lasted += HOP_S;
  if (timePasses) trial.fallen += HOP_S;
  drawTarget();
  if (trial.fallen >= FALL_S || trial.lasted >= LONGEST_TRIAL_S) {
    phase = "judging";
    send({ end: outcomeOf(trial) });
  }
}

function onCommand(name) {
  // The last command holds, so a wrong one can be put right. For a switch, any command sends the balloon up.
  if (phase === "trial" && trial.lasted > 1 && !(isSwitch && name === sides[0])) trial.command = name;
}

function outcomeOf({ cue, command }) {
  if (isSwitch) return (command ?? sides[0]) === cue ? "hit" : "miss";
  if (!command) return "timeout";
  return command === cue ? "hit" : "miss";
}

// The score waits for rtbci's word, since it rejects a trial that the signal has spoiled.
function onOutcome(message) {
  if (!trial) return;
  blinded = message.blinded;
  if (message.outcome === "rejected") return beginRest(`That one does not count: ${message.reason}`);
  const stormy = isSwitch && trial.cue === sides[0];
  const words = { hit: stormy ? "Safe!" : "Caught!", miss: stormy ? "Into the storm" : "Missed", timeout: "No command" };
  outcomes.push(message.outcome);
  coming.splice(coming.indexOf(trial.cue), 1);
  $("halo").style.opacity = message.outcome === "hit" ? 1 : 0;
  beginRest(words[message.outcome]);
  if (outcomes.length === TRIALS) showScore();
}

function onRefusal(why) {
  if (phase === "trial" && trial.lasted < 1) beginRest(why);
}

// The fewest hits in `n` trials that guessing reaches at most one time in 40.
function beyondGuessing(n) {
  let tail = 0;
  let logShare = -n * Math.LN2; // Of exactly `hits` hits.
  for (let hits = n; hits > 0; hits--) {
    tail += Math.exp(logShare);
    if (tail > 1 / 40) return hits + 1;
    logShare += Math.log(hits / (n - hits + 1));
  }
  return 1;
}

// ---- The picture

function place(id, x, y) {
  $(id).style.transform = `translate(${x}px, ${y}px)`;
}

function moveBalloon() {
  if (phase === "rest" && rested < OUTCOME_S / 2) return;
  const goal = { ...HOME };
  if (trial?.command && isSwitch) goal.y = HIGH_Y;
  else if (trial?.command) goal.x = trial.command === sides[0] ? -LANE_X : LANE_X;
  balloon = { x: balloon.x + 0.3 * (goal.x - balloon.x), y: balloon.y + 0.3 * (goal.y - balloon.y) };
  place("balloon", balloon.x, balloon.y);
}

function drawTarget() {
  const share = Math.min(trial.fallen / FALL_S, 1);
  const side = sides.indexOf(trial.cue);
  const id = isSwitch && !side ? "cloud" : "star";
  if (isSwitch) place(id, 300 * (1 - share), HIGH_Y - 45);
  else place(id, side ? LANE_X : -LANE_X, 100 + (HOME.y - 150) * share);
  $(id).style.opacity = trial.lasted > 1.5 * HOP_S ? 1 : 0; // It shows once it has reached its start.
}

function drawGauge(decision) {
  if (sides.length !== 2) return;
  // `scaled` is negative for the decision's first class, which need not be the one on the left.
  const firstClass = Object.keys(decision).find((key) => key.startsWith("p_")).slice(2);
  const length = GAUGE_WIDTH * decision.scaled * (firstClass === sides[0] ? 1 : -1);
  const colour = length > 0 ? "#e69f00" : isSwitch ? "#76809f" : "#56b4e9";
  for (const [name, value] of Object.entries({ x: Math.min(length, 0), width: Math.abs(length), fill: colour })) {
    $("level").setAttribute(name, value);
  }
  sides.forEach((name, side) => {
    $(`name-${side}`).textContent = name;
    $(`mark-${side}`).style.opacity = name in decision.marks ? 1 : 0;
    place(`mark-${side}`, (side ? 1 : -1) * GAUGE_WIDTH * (decision.marks[name] ?? 0), 0);
  });
}

function count(outcome) {
  return outcomes.filter((each) => each === outcome).length;
}

function drawProgress() {
  const signs = { hit: "★", miss: "×", timeout: "–" };
  const dots = Array.from({ length: TRIALS }, (_, index) =>
    Object.assign(document.createElement("i"), { className: outcomes[index] ?? "", textContent: signs[outcomes[index]] ?? "" }),
  );
  $("dots").replaceChildren(...dots);
  $("counter").textContent = `Trial ${Math.min(outcomes.length + 1, TRIALS)} of ${TRIALS}`;
  $("hits").textContent = `Hits: ${count("hit")}`;
}

function showInstructions() {
  const story = isSwitch
    ? `When a star comes, imagine your movement (${sides[1]}), and the balloon rises to it. When a storm comes, stay relaxed.`
    : `A star falls on one side. Imagine that side's movement (${sides.join(" or ")}) until it is down, and the balloon flies to it.`;
  $("story").textContent = sides.length === 2 ? story : `This game is for two classes, and the decoder has ${sides.length}.`;
  $("aside").textContent = "The balloon moves when the bar stays past a white mark. Feel the movement without making it, keep your eyes on the middle, and relax between trials.";
}

function showScore() {
  const hits = count("hit");
  const ended = hits + count("miss");
  const needed = beyondGuessing(ended);
  const luck = needed > ended ? "These are too few trials to tell control from luck." : `It takes ${needed} to show control.`;
  const chance = `Of the ${ended} that ended in a hit or a miss, guessing gets ${ended / 2} on average. ${luck}`;
  phase = "over";
  trial = null;
  $("words").textContent = "";
  $("star").style.opacity = $("cloud").style.opacity = 0;
  $("title").textContent = `${hits} of ${outcomes.length}`;
  $("story").textContent = `Hits: ${hits}. Misses: ${count("miss")}.` + (isSwitch ? "" : ` No command: ${count("timeout")}.`);
  $("aside").textContent = blinded || !ended ? "" : chance; // Hits that may be sham are never held against chance.
  $("start").textContent = "Play again";
  $("card").hidden = false;
}

function drawSky() {
  for (let index = 0; index < 160; index++) {
    const dot = document.createElementNS($("world").namespaceURI, "circle");
    const looks = { cx: 1800 * Math.random() - 900, cy: 430 * Math.random(), r: 0.5 + Math.random(), opacity: 0.7 * Math.random() };
    for (const [name, value] of Object.entries({ ...looks, fill: "white" })) dot.setAttribute(name, value);
    $("sky").append(dot);
  }
}

$("start").onclick = startGame;
drawSky();
place("balloon", HOME.x, HOME.y);
connect();
