# Plain data as a list of raw vectors, which every version of reticulate and rpy2 can carry.
# The format is described at its other end, in ustattest_r/wire.py.

wire_kinds <- c("NULL", "logical", "integer", "double", "character", "raw", "list", "frame")

as_bytes <- function(x) writeBin(x, raw(), endian = "little")

encode <- function(x) {
  kind <- typeof(x)
  if (!kind %in% wire_kinds) {
    input_error("An option must be a number, text or a logical value, not a ", class(x)[1], ".")
  }
  named <- kind == "list" && !is.null(names(x))
  header <- as_bytes(c(match(kind, wire_kinds) - 1L, length(x), named))
  content <- switch(kind,
    "NULL" = list(),
    list = do.call(c, c(list(list()), lapply(unname(x), encode))),
    raw = list(x),
    character = list(encode_text(x)),
    list(as_bytes(as.vector(x)))
  )
  c(list(header), content, if (named) encode(names(x)))
}

encode_text <- function(x) {
  # In the C locale, unmarked text that is valid UTF-8 would be escaped on conversion.
  unmarked <- Encoding(x) == "unknown" & validUTF8(x)
  x[unmarked] <- as_utf8(x[unmarked])
  writeBin(paste0(ifelse(is.na(x), "-", "+"), enc2utf8(x), recycle0 = TRUE), raw(), useBytes = TRUE)
}

decode <- function(message) {
  position <- 0L
  take <- function() message[[position <<- position + 1L]]
  read <- function() {
    header <- readBin(take(), "integer", 3L, endian = "little")
    kind <- wire_kinds[header[1] + 1L]
    if (kind %in% c("list", "frame")) {
      items <- lapply(seq_len(header[2]), function(at) read())
      if (header[3]) names(items) <- read()
      return(if (kind == "frame") list2DF(items) else items)
    }
    switch(kind,
      "NULL" = NULL,
      raw = take(),
      character = as_utf8(readBin(take(), kind, header[2])),
      readBin(take(), kind, header[2], endian = "little")
    )
  }
  read()
}

as_utf8 <- function(text) {
  Encoding(text) <- "UTF-8"
  text
}
