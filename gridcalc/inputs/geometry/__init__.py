"""Operations on shapes that several layers share."""
