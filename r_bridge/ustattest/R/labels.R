# Labels that fit the device at any size, and the style that a user asks for. Lengths are in inches.

# Readers with any common colour blindness can tell these apart. Orange is always the first group.
usual_colours <- c("#D55E00", "#5E3C99", "#009E73", "#56B4E9", "#CC79A7", "#E69F00", "#000000")

colours_for <- function(count, col = NULL) {
  rep_len(if (!is.null(col)) col else if (count > 1) usual_colours else "#0072B2", count)
}

# The first colour is for the high differences.
difference_colours <- function(is_signed, col = NULL) {
  if (is.null(col)) {
    return(grDevices::hcl.colors(101, if (is_signed) "PuOr" else "Oranges", rev = TRUE))
  }
  low <- if (is_signed) c(col, usual_colours[2])[2]
  grDevices::colorRampPalette(if (length(col) > 2) col else c(low, "white", col[1]))(101)
}

line_height <- function() graphics::par("cin")[2] * graphics::par("cex")

text_width <- function(text, ...) graphics::strwidth(text, "inches", ...)

shortened <- function(texts, room, ...) {
  vapply(texts, function(text) {
    short <- text
    kept <- nchar(text) %/% 2
    while (kept > 2 && text_width(short, ...) > room) {
      kept <- kept - 1
      short <- paste0(substr(text, 1, kept), "..", substring(text, nchar(text) - kept + 2))
    }
    short
  }, "", USE.NAMES = FALSE)
}

# The lines of a text, of which each of its own takes at most so many.
wrapped <- function(text, room, most = 2, ...) {
  unlist(lapply(strsplit(strsplit(text, "\n")[[1]], " +"), function(words) {
    lines <- words[1]
    for (word in words[-1]) {
      joined <- paste(lines[length(lines)], word)
      is_full <- length(lines) < most && text_width(joined, ...) > room
      lines <- if (is_full) c(lines, word) else c(lines[-length(lines)], joined)
    }
    shortened(lines, room, ...)
  }))
}

# Writes lines one after the other, outwards from a side of the plot.
write_lines <- function(lines, side, from, ...) {
  at <- from + if (side == 1) seq_along(lines) - 1 else rev(seq_along(lines)) - 1
  if (length(lines)) graphics::mtext(lines, side, at, cex = graphics::par("cex"), las = 0, ...)
}

# Names for the positions 1, 2 and so on. Where not all fit, every second or third does.
name_axis <- function(side, names, at = seq_along(names), las = 2) {
  pitch <- 1 / if (side == 1) graphics::xinch() else graphics::yinch()
  size <- if (side == 1 && las == 1) max(text_width(paste(names, ""))) else 0.95 * line_height()
  shown <- seq(1, length(names), by = ceiling(size / abs(pitch)))
  graphics::axis(side, at[shown], names[shown], las = las, gap.axis = -1)
  invisible(shown)
}

# Writes each text beside its point, or on the other side, unless it would cover an earlier one.
write_scattered <- function(x, y, texts, lifts, fonts = 1) {
  frame <- graphics::par("usr")
  taken <- matrix(0, 0, 4)
  fonts <- rep_len(fonts, length(x))
  for (at in seq_along(texts)) {
    half <- c(graphics::strwidth(texts[at], font = fonts[at]), graphics::yinch(line_height())) / 2
    for (side in c(1, -1) * sign(lifts[at])) {
      centre <- c(x[at], y[at] + side * (graphics::yinch(abs(lifts[at])) + half[2]))
      box <- c(centre - half, centre + half)
      covers <- taken[, 1] < box[3] & taken[, 3] > box[1] & taken[, 2] < box[4] &
        taken[, 4] > box[2]
      if (!any(covers, box[1:2] < frame[c(1, 3)], box[3:4] > frame[c(2, 4)])) {
        graphics::text(centre[1], centre[2], texts[at], font = fonts[at])
        taken <- rbind(taken, box)
        break
      }
    }
  }
}

# A legend in as many columns as fit, with the height that it needs. One that is too long is empty.
fitted_legend <- function(texts, ...) {
  room <- graphics::par("din")[1] - 0.1
  texts <- shortened(texts, room - 4 * line_height())
  columns <- min(room %/% (max(0, text_width(texts)) + 3.7 * line_height()), length(texts))
  height <- (ceiling(length(texts) / max(columns, 1)) + 0.5) * line_height()
  if (!length(texts) || height > 0.4 * graphics::par("din")[2]) {
    return(list(height = 0))
  }
  list(height = height, arguments = list(legend = paste(texts, " "), ncol = max(columns, 1), ...))
}

draw_legend <- function(legend) {
  if (legend$height > 0) {
    x <- graphics::grconvertX(0.5, "ndc")
    y <- graphics::grconvertY(0, "ndc")
    place <- list(x, y, xjust = 0.5, yjust = 0, bty = "n", xpd = NA, seg.len = 1.2)
    do.call(graphics::legend, c(place, legend$arguments))
  }
}

# Moves on to the next panel, whose size only then is known. Its margins can still be set.
next_panel <- function() {
  graphics::par(mai = numeric(4))
  graphics::plot.new()
  graphics::par(new = TRUE)
  graphics::par("fin")
}

# Opens a panel whose margins hold its title, the captions of its axes, and so much more.
open_panel <- function(xlim, ylim, title = "", captions = c("", ""), more = c(0, 0), most = 2,
                       under = 0, is_square = FALSE, ...) {
  line <- line_height()
  size <- next_panel()
  left <- more[2] + line * (0.4 + nzchar(captions[2]))
  title <- wrapped(title, size[1] - left - line, most, font = 2)
  below <- wrapped(captions[1], size[1] - left - line, most)
  margins <- c(more[1] + line * (0.3 + length(below)), left, line * (0.5 + length(title)), line)
  margins[1] <- margins[1] + under
  taken <- c(sum(margins[c(2, 4)]), sum(margins[c(1, 3)]))
  spare <- (size - taken - min(size - taken)) * is_square
  graphics::par(mai = margins * min(1, 0.9 * size / taken) + rep(rev(spare) / 2, 2))
  graphics::plot.new()
  graphics::plot.window(xlim, ylim, ...)
  write_lines(title, 3, 0.2, font = 2)
  write_lines(below, 1, more[1] / line)
  write_lines(wrapped(captions[2], graphics::par("pin")[2], 1), 2, more[2] / line)
}

# The same with numbers along both axes, or with names along the lower one.
open_numbered <- function(xlim, ylim, title, captions, names = NULL, below = 0, ...) {
  left <- max(text_width(format(pretty(ylim)))) + 0.8 * line_height()
  open_panel(xlim, ylim, title, captions, c(1.5 * line_height(), left), under = below, ...)
  if (length(names)) {
    names <- shortened(names, graphics::par("pin")[1] / min(length(names), 3) - line_height() / 2)
    name_axis(1, names, seq_along(names) - 1, las = 1)
  } else {
    graphics::axis(1)
  }
  graphics::axis(2, las = 1)
  graphics::box()
}

# Draws with the user's size of text and settings, and then puts the device's own back.
with_style <- function(draw, data, main, col, cex, ...) {
  old <- graphics::par(no.readonly = TRUE)
  changed <- c("cex", "mgp", "tcl", "mai", "omi", names(list(...)))
  on.exit(graphics::par(old[intersect(changed, names(old))]))
  graphics::par(cex = old$cex * cex, mgp = c(2, 0.45, 0), tcl = -0.25, ...)
  draw(data, main, col)
}

# Splits the device, which would otherwise also change the size of text.
with_panels <- function(cells, draw, heights = rep(1, nrow(cells)), widths = rep(1, ncol(cells)),
                        main = NULL, below = 0) {
  old <- graphics::par("mfrow", "cex")
  on.exit(graphics::par(old))
  graphics::layout(cells, widths, heights)
  graphics::par(cex = old$cex)
  title <- if (!is.null(main)) wrapped(main, graphics::par("din")[1] - 0.1, font = 2)
  graphics::par(omi = c(below, 0, 1.2 * line_height() * length(title), 0))
  draw()
  write_lines(title, 3, 0, font = 2, outer = TRUE)
}
