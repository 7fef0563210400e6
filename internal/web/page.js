"use strict";

// Names come from strangers, so they only ever go into textContent.
const byId = (id) => document.getElementById(id);

function showLocalTimes() {
  const format = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
  for (const time of document.querySelectorAll("time")) time.textContent = format.format(new Date(time.dateTime));
}

async function copyCommand(button) {
  const code = button.previousElementSibling;
  getSelection().selectAllChildren(code);
  try {
    await navigator.clipboard.writeText(code.textContent);
    button.textContent = "Copied";
  } catch {
    button.textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
}

// refresh brings the limits and the listing up to date. It returns why the ticket has ended, if it has.
async function refresh() {
  let fresh;
  try {
    const answer = await fetch(location.href, { headers: { Accept: "text/html" } });
    fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
  } catch {
    return "The server cannot be reached.";
  }
  const problem = fresh.getElementById("problem");
  if (problem) {
    for (const id of ["facts", "upload"]) byId(id)?.setAttribute("hidden", "");
    byId("listing")?.remove();
    document.querySelector(".commands")?.remove();
    document.querySelector("h1").textContent = problem.querySelector("h1").textContent;
    document.querySelector("header p").textContent = problem.querySelector("p").textContent;
    return problem.querySelector("h1").textContent + ".";
  }
  for (const id of ["facts", "listing"]) replaceKeepingFocus(byId(id), fresh.getElementById(id));
  showLocalTimes();
  return "";
}

// A part that someone is typing in stays as it is.
function replaceKeepingFocus(old, fresh) {
  const focused = old?.contains(document.activeElement) ? document.activeElement : null;
  if (!old || !fresh || focused?.matches("input")) return;
  old.replaceWith(fresh);
  if (focused?.href) [...fresh.querySelectorAll("a")].find((link) => link.href === focused.href)?.focus({ preventScroll: true });
}

class Uploader {
  static atOnce = 3;

  constructor(zone) {
    this.zone = zone;
    this.waiting = [];
    this.running = 0;
    this.sent = 0;
    this.failed = 0;
  }

  add(file, path) {
    const line = document.createElement("li");
    const [name, state, bar] = ["bdi", "span", "progress"].map((tag) => line.appendChild(document.createElement(tag)));
    name.textContent = path;
    byId("transfers").append(line);
    this.queue({ file, path, line, state, bar, replace: false });
  }

  queue(upload) {
    byId("summary").textContent = "";
    upload.line.className = "";
    upload.state.textContent = "Waiting";
    upload.bar.hidden = false;
    upload.bar.value = 0;
    this.waiting.push(upload);
    this.next();
  }

  async next() {
    if (this.running >= Uploader.atOnce || this.waiting.length === 0) return;
    const upload = this.waiting.shift();
    this.running++;
    await this.finish(upload, await this.send(upload));
    this.running--;
    if (this.running + this.waiting.length > 0) return this.next();
    await refresh();
    const count = (n) => `${n} ${n === 1 ? "file" : "files"}`;
    byId("summary").textContent = `${count(this.sent)} sent` + (this.failed ? `, ${count(this.failed)} not sent.` : ".");
  }

  send(upload) {
    const { to, query, visit, file } = this.zone.dataset;
    const request = new XMLHttpRequest();
    request.open("PUT", file ?? to + upload.path.split("/").map(encodeURIComponent).join("/") + query);
    request.setRequestHeader("Ticketfs-Visit", visit);
    request.setRequestHeader("Ticketfs-Parents", "yes");
    if (!upload.replace) request.setRequestHeader("If-None-Match", "*");
    request.upload.onprogress = ({ loaded, total }) => {
      upload.bar.value = total ? loaded / total : 1;
      upload.state.textContent = `${Math.floor(100 * upload.bar.value)}%`;
    };
    return new Promise((resolve) => {
      request.onloadend = () => resolve(request);
      request.send(upload.file);
    });
  }

  async finish(upload, { status, responseText }) {
    upload.bar.hidden = true;
    if (status === 201 || status === 204) {
      upload.state.textContent = "Sent";
      this.sent++;
      return;
    }
    this.failed++;
    upload.line.className = "failed";
    if (status === 412 && this.zone.dataset.file) return this.offer(upload, "It would take the shared file's place.", "Replace it", true);
    if (status === 412) return this.offer(upload, "A file of this name is already here.", "Replace it", true);
    // A browser may drop an answer that comes before the whole file has been sent, so the page is asked why.
    const ended = await refresh();
    const left = Number(byId("facts").dataset.bytesLeft);
    const tooLarge = left >= 0 && upload.file.size > left;
    if (ended) upload.state.textContent = ended;
    else if (tooLarge && (status === 507 || status === 0)) upload.state.textContent = "It does not fit in the room that is left.";
    else if (status === 0) this.offer(upload, "It was cut off, and nothing was stored.", "Try again", upload.replace);
    else upload.state.textContent = responseText.trim().replace(/^./, (first) => first.toUpperCase()) + ".";
  }

  offer(upload, problem, action, replace) {
    const button = document.createElement("button");
    upload.state.textContent = problem;
    button.textContent = action;
    button.onclick = () => {
      button.remove();
      byId("choose").focus();
      this.failed--;
      this.queue({ ...upload, replace });
    };
    upload.state.after(button);
  }

  async addFolder(entry) {
    try {
      if ((await this.addEntry(entry)) === 0) byId("summary").textContent = `${entry.name} has no files to send.`;
    } catch {
      byId("summary").textContent = `Not all of ${entry.name} could be read.`;
    }
  }

  // It returns how many files it found.
  async addEntry(entry) {
    if (entry.isFile) {
      this.add(await new Promise((ok, fail) => entry.file(ok, fail)), entry.fullPath.slice(1));
      return 1;
    }
    const reader = entry.createReader();
    for (let files = 0; ; ) {
      const children = await new Promise((ok, fail) => reader.readEntries(ok, fail));
      if (children.length === 0) return files;
      for (const child of children) files += await this.addEntry(child);
    }
  }
}

function enableUploads(zone) {
  const uploader = new Uploader(zone);
  const picker = byId("picker");
  byId("choose").onclick = () => picker.click();
  picker.onchange = () => {
    for (const file of picker.files) uploader.add(file, file.name);
    picker.value = "";
  };
  // The whole window takes drops, since a near miss would otherwise replace the page with the file.
  addEventListener("dragover", (event) => {
    event.preventDefault();
    document.body.classList.add("dragging");
  });
  addEventListener("dragleave", () => document.body.classList.remove("dragging"));
  addEventListener("drop", (event) => {
    event.preventDefault();
    document.body.classList.remove("dragging");
    for (const item of event.dataTransfer.items) {
      const entry = item.webkitGetAsEntry();
      const file = item.getAsFile();
      if (entry?.isDirectory) uploader.addFolder(entry);
      else if (file) uploader.add(file, file.name);
    }
  });
  addEventListener("beforeunload", (event) => {
    if (uploader.running > 0) event.preventDefault();
  });
}

showLocalTimes();
for (const button of document.querySelectorAll(".copy")) button.onclick = () => copyCommand(button);
if (byId("upload")) enableUploads(byId("upload"));
// A download spends a use without leaving the page.
addEventListener("click", (event) => {
  if (event.target.closest(".file a, .actions > a")) setTimeout(refresh, 1000);
});
